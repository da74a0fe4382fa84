#pragma once

#include "ft/session/environment.hpp"

namespace hotlu::ft {

/// A rank's place in the tree over a plan's members, whose root is the lowest.
struct Branch {
  static constexpr std::size_t kArity = 4;

  Branch(const std::vector<Rank>& members, Rank self);

  std::optional<Rank> parent;
  std::vector<Rank> children;
};

/// What all members need to know of each other within an epoch, at a cost per rank that does not
/// grow with the job: how far the slowest has come, and votes.
class Tree {
 public:
  Tree(const Plan& plan, Rank self, Post& post);

  const Branch& branch() const { return branch_; }

  void set_own(Marks marks);
  /// The least over all members, once known. `applied` falls back when a restored column joins.
  std::optional<Marks> marks() const {
    return down_.serial > 0 ? std::optional(down_.marks) : std::nullopt;
  }

  void vote(Topic topic, Index value = 0) { on(self_, Vote{topic, value}); }
  /// The highest value, once all members have voted. It is given out once.
  std::optional<Index> take_tally(Topic topic);

  void on(Rank from, const MarksUp& up);
  void on(Rank from, const MarksDown& down);
  void on(Rank from, const Vote& vote);
  void on(Rank from, const Tally& tally);

 private:
  struct Count {
    std::size_t votes = 0;
    Index highest = 0;
  };

  Epoch epoch_;
  Rank self_;
  Post& post_;
  Branch branch_;
  std::map<Rank, MarksUp> below_;  ///< The children's, and this rank's own.
  MarksUp up_;
  MarksDown down_;
  std::map<Topic, Count> counts_;
  std::map<Topic, Index> tallies_;
};

}  // namespace hotlu::ft
