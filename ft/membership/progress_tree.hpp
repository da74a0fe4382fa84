// How far the slowest of some ranks has come.
#pragma once

#include <optional>

#include "ft/membership/membership.hpp"

namespace hotlu::ft {

/// A rank's place in a tree over some ranks, whose root is the first of them.
struct TreeLinks {
  static constexpr std::size_t kArity = 4;

  TreeLinks(const std::vector<Rank>& members, Rank self, std::size_t arity = kArity);

  std::optional<Rank> parent;
  std::vector<Rank> children;
};

struct Progress {
  Step held;     ///< The panels before this one have arrived.
  Step applied;  ///< The tile columns have had the panels before this one.
  bool operator==(const Progress&) const = default;
};
/// The least progress among the ranks on the sender's side of a link of the tree. Of two such
/// messages, the one with the higher serial number is the later.
struct LeastProgress {
  Index serial;
  Progress progress;
};

/// Each rank tells each neighbour the least progress that it knows of from elsewhere. So news
/// spreads from where it arises, and need not pass the root.
class ProgressTree {
 public:
  /// All ranks begin at `start`.
  ProgressTree(const TreeLinks& links, Progress start,
               std::function<void(Rank, LeastProgress)> send);

  void set_own(Progress progress);
  void on(Rank from, const LeastProgress& word);
  Progress least() const { return least_but(nullptr); }

 private:
  struct Neighbour {
    Rank rank;
    LeastProgress heard;
    LeastProgress told;
  };

  Progress least_but(const Neighbour* left_out) const;
  void tell_changes();

  std::function<void(Rank, LeastProgress)> send_;
  Progress own_;
  std::vector<Neighbour> neighbours_;
};

}  // namespace hotlu::ft
