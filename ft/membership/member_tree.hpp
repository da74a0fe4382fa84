// Progress and votes of all members, summed up over a tree.
#pragma once

#include "ft/membership/progress_tree.hpp"

namespace hotlu::ft {

struct Topic {
  enum class Kind : Index { next_stage, call, batch_step, batch_done, caught_up };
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
using TreeMessage = std::variant<LeastProgress, Vote, VoteResult>;

/// What all members need to know of each other within an epoch, at a cost per rank that does not
/// grow with the job: how far the slowest has come, and votes.
class MemberTree {
 public:
  MemberTree(const Membership& plan, Rank self, Sender<TreeMessage> send);

  const TreeLinks& links() const { return links_; }

  void set_own(Progress progress) { progress_.set_own(progress); }
  /// The least progress of any member, once known. `applied` falls back when a restored column
  /// joins.
  std::optional<Progress> progress() const {
    const Progress least = progress_.least();
    return least.held >= Step(0) ? std::optional(least) : std::nullopt;
  }

  void vote(Topic topic, Index value = 0) { on(self_, Vote{topic, value}); }
  /// The highest value of any vote, once all members have voted. Each result can be taken once.
  std::optional<Index> take_result(Topic topic);

  void on(Rank from, const LeastProgress& word) { progress_.on(from, word); }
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
  ProgressTree progress_;
  std::map<Topic, Count> counts_;
  std::map<Topic, Index> results_;
};

}  // namespace hotlu::ft
