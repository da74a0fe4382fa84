// Progress and votes of all members, summed up over a tree.
#pragma once

#include <optional>

#include "ft/membership/membership.hpp"

namespace hotlu::ft {

struct Progress {
  Step held;     ///< The panels before this one have arrived.
  Step applied;  ///< The tile columns have had the panels before this one.
  bool operator==(const Progress&) const = default;
};
/// The least in a subtree, for its parent. A higher serial number is the later word.
struct ProgressUp {
  Index serial;
  Progress progress;
};
/// The least of all, for the children.
struct ProgressDown {
  Index serial;
  Progress progress;
};
struct Topic {
  enum class Kind : Index { next_stage, call, batch_step, batch_done };
  Kind kind;
  Index number = 0;
  auto operator<=>(const Topic&) const = default;
};
struct Vote {
  Topic topic;
  Index value;
};
struct VoteResult {
  Topic topic;
  Index value;
};
using TreeMessage = std::variant<ProgressUp, ProgressDown, Vote, VoteResult>;

/// A rank's place in the tree over a plan's members, whose root is the lowest.
struct TreeLinks {
  static constexpr std::size_t kArity = 4;

  TreeLinks(const std::vector<Rank>& members, Rank self);

  std::optional<Rank> parent;
  std::vector<Rank> children;
};

/// What all members need to know of each other within an epoch, at a cost per rank that does not
/// grow with the job: how far the slowest has come, and votes.
class MemberTree {
 public:
  MemberTree(const Membership& plan, Rank self, Sender<TreeMessage> send);

  const TreeLinks& links() const { return links_; }

  void set_own(Progress progress);
  /// The least over all members, once known. `applied` falls back when a restored column joins.
  std::optional<Progress> progress() const {
    return down_.serial > 0 ? std::optional(down_.progress) : std::nullopt;
  }

  void vote(Topic topic, Index value = 0) { on(self_, Vote{topic, value}); }
  /// The highest value, once all members have voted. It is given out once.
  std::optional<Index> take_result(Topic topic);

  void on(Rank from, const ProgressUp& up);
  void on(Rank from, const ProgressDown& down);
  void on(Rank from, const Vote& vote);
  void on(Rank from, const VoteResult& result);

 private:
  struct Count {
    std::size_t votes = 0;
    Index highest = 0;
  };

  Epoch epoch_;
  Rank self_;
  Sender<TreeMessage> send_;
  TreeLinks links_;
  std::map<Rank, ProgressUp> below_;  ///< The children's, and this rank's own.
  ProgressUp up_;
  ProgressDown down_;
  std::map<Topic, Count> counts_;
  std::map<Topic, Index> results_;
};

}  // namespace hotlu::ft
