// Restores: how the shares that a plan lacks are made from the others of their groups.
#pragma once

#include "ft/membership/member_tree.hpp"
#include "ft/plan/matrix_plan.hpp"
#include "ft/recovery/sum_chain.hpp"

namespace hotlu::ft {

/// What a restore needs of the schedule that runs on a rank's tile columns.
class RestoreClient {
 public:
  virtual ~RestoreClient() = default;
  virtual GridCoords coords() const = 0;
  virtual codelets::Tiles& tiles() = 0;
  /// The panels that every rank of the slot holds.
  virtual Range<Step> panels() const = 0;

  /// Stops a column from beginning further steps, and returns the first step that it has not begun.
  virtual Step pin(Group g) = 0;
  /// Lets a pinned column go on until it has had the panels before `step`.
  virtual void pin_at(Group g, Step step) = 0;
  /// Whether all of the column's tasks before its pin are submitted.
  virtual bool has_reached_pin(Group g) const = 0;
  virtual void unpin(Group g) = 0;
  /// Takes in a restored column, which then catches up with the panels that it has missed.
  virtual void join(const codelets::RestoreColumn& sum, Position position) = 0;
};

/// One rank's part in the restores of one plan. restorer.cpp tells how a restore goes.
class Restorer {
 public:
  /// `slot` is null on a spare.
  Restorer(std::shared_ptr<const MatrixPlan> plan, Rank self, RestoreClient* slot, MemberTree& tree,
           Sender<ChainMessage> send);

  void advance();
  void on(Rank from, const ChainMessage& message) { chain_.on(from, message); }

  bool has_begun() const { return !begun_.empty(); }
  bool is_done() const { return finished_everywhere_ == std::ssize(plan_->batches); }
  /// How many of the plan's batches this rank has finished its part in.
  Index finished_batches() const { return finished_here_; }
  /// The latest step at which a batch's sources were read.
  Step last_step() const;
  /// The first panel that some column being restored here will need in order to catch up.
  std::optional<Step> first_panel_needed() const;
  /// Makes the finished sums the rank's columns, if the plan `later` records them as restored.
  void hand_over(const MatrixPlan& later);

 private:
  struct BegunBatch {
    Step step;
    SumId end;  ///< The first sum of the next batch.
  };
  /// One of this rank's columns that is a term in some sums.
  struct Source {
    Group group;
    Step step;
    bool is_final;                                  ///< The column takes no more updates.
    std::optional<codelets::RestoreColumn> column;  ///< Empty until the column has reached `step`.
    bool is_copy = false;
    Index segments_left = 0;  ///< Over all sums of the group.
  };
  struct Target {
    Position position;
    codelets::RestoreColumn sum;
  };

  const RestoreBatch& batch(Index number) const { return plan_->batches.begin()[number]; }
  Index concurrent_batches() const;
  void pin(Index number);
  Step step_of_rest(Group g) const;
  void begin_sums(Index number, Step step);
  void give_term(SumChain::Sum& sum, const Restore& restore, Position own, Step step);
  void take_sources();
  bool has_finished(Index number) const;
  void join_sums(Index number);

  codelets::Weights weights_of(Position own, const Restore& restore);
  codelets::PanelNotes notes_for_target(Group g) const;
  const runtime::Codelet& codelet() const;

  std::shared_ptr<const MatrixPlan> plan_;
  RestoreClient* slot_;
  MemberTree& tree_;
  SumChain chain_;
  std::deque<Source> sources_;
  std::map<Group, Target> targets_;

  // Batches pass each of these stages in order.
  Index pinned_ = 0;
  std::vector<BegunBatch> begun_;
  Index finished_here_ = 0;
  Index finished_everywhere_ = 0;
  /// For each batch with a target on this rank: its step, or a lower bound until that is agreed.
  std::map<Index, Step> target_steps_;

  /// A cache: most groups have the same shares, and finding the weights takes Q^3 operations.
  By<Position, Share> known_shares_;
  std::map<Position, By<Position, codelets::Weights>> known_weights_;
};

}  // namespace hotlu::ft
