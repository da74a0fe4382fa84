#pragma once

#include "ft/membership/member_tree.hpp"

namespace hotlu::ft {

/// Where a rank's program meets the protocol. The program makes a series of collective calls. It
/// attempts each within one epoch, and again in the next if that ends first. A call ends for all
/// members or for none, and all get the same error, if any.
class Calls {
 public:
  Call current() const { return current_; }
  bool is_over() const { return current_ < settled_; }
  /// Moves on from a call that is over, and returns its error.
  std::optional<CallError> next();

  // An attempt ends in one of four ways. The last two lead to a new plan, and so a new attempt.
  void finish(Tree& tree) { tree.vote({Topic::Kind::call, current_.value}); }
  void fail(CallError error);
  void open(Tree& tree, const Problem& problem);
  void mark_loaded(Tree& tree);

  void send(Post& post, Epoch epoch, Rank to, Buffer data);
  /// The next letter that `from` has sent in this attempt, if it has come.
  std::optional<Buffer> receive(Rank from);
  void on(Rank from, const Letter& letter);

  void advance(Tree& tree);
  bool wants_new_plan() const { return error_ || is_goal_met_; }
  void describe(Standing& standing) const;
  void adopt();
  void establish(const Plan& plan);

 private:
  Call current_;
  Call settled_;
  std::map<Call, CallError> errors_;
  std::optional<CallError> error_;  ///< This rank's, until a plan has settled the call.

  std::optional<Problem> opens_;
  bool is_goal_met_ = false;

  std::map<Rank, Index> sent_;
  std::map<Rank, Index> received_;
  std::map<std::tuple<Call, Rank, Index>, Buffer> letters_;
};

}  // namespace hotlu::ft
