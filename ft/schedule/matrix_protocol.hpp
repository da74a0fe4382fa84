// One rank's part in one of the job's matrices: its encoding, its steps and its restores.
#pragma once

#include "ft/plan/rank_state.hpp"
#include "ft/schedule/schedule.hpp"

namespace hotlu::ft {

class MatrixProtocol {
 public:
  struct Senders {
    Sender<TreeMessage> tree;
    Sender<ChainMessage> restores;
    Sender<PanelLogMessage> panels;
    Sender<SlotMessage> in_slot;
  };

  MatrixProtocol(Rank self, std::shared_ptr<Algorithm> algorithm, Senders send)
      : self_(self), algorithm_(std::move(algorithm)), send_(std::move(send)) {}

  /// Carries out a new plan, which is not yet in force. With `is_wiped`, the rank's
  /// tiles are erased.
  void adopt(const Membership& job, std::shared_ptr<const MatrixPlan> plan, bool is_wiped);
  /// The adopted plan has come into force.
  void resume();
  /// Does all that can be done while the plan is in force.
  void advance(Limits limits);
  /// While the ranks agree on the next plan, healthy slots go on applying the panels that they
  /// hold.
  void keep_updating(Limits limits);

  // These messages are valid only in the epoch in which they were sent.
  void on(Rank from, const TreeMessage& message);
  void on(Rank from, const ChainMessage& message);
  void on(Rank from, const PanelLogMessage& message);
  /// A message within a slot is valid until the slot that was formed in epoch `formed`
  /// loses a rank.
  void on(Epoch formed, const SlotMessage& message);

  const MatrixPlan& plan() const { return *plan_; }
  const std::shared_ptr<Algorithm>& algorithm() const { return algorithm_; }
  const Steps& steps() const { return steps_; }
  MatrixState state() const;
  bool wants_new_plan() const;
  /// Restores have begun, and no plan has counted them as finished yet.
  bool is_restoring() const {
    return restorer_->has_begun() || (plan_->is_catching_up && plan_->batches.empty());
  }
  /// Every panel up to the plan's end is applied everywhere, and every restore that can be made is
  /// made.
  bool is_at_rest() const;
  bool is_done() const { return is_at_rest() && plan_->end() == plan_->problem.tiling.end(); }

 private:
  /// What a rank has for as long as it serves in one slot.
  struct SlotMember {
    SlotMember(GridCoords place, Steps::InSlot& steps, Algorithm& algorithm, const Senders& send)
        : coords(place),
          log(place, steps, algorithm, send.panels),
          schedule(place, steps, algorithm, log, send.in_slot) {}

    GridCoords coords;
    PanelLog log;
    Schedule schedule;
  };

  void enter_slot(GridCoords coords, bool keeps_columns);
  void run_schedule(Limits limits, Step window);
  void vote_when_caught_up(const Limits& limits);
  Progress progress() const;

  Rank self_;
  std::shared_ptr<Algorithm> algorithm_;
  Senders send_;
  std::shared_ptr<const MatrixPlan> plan_;
  Steps steps_;
  std::optional<SlotMember> slot_;  ///< Empty on a spare.
  std::optional<MemberTree> tree_;
  std::optional<Restorer> restorer_;
  /// The most panels that the rank has held in an earlier slot. Not every algorithm undoes them.
  Step most_held_;
  bool has_voted_ = false;
  /// Every member has applied the panels that its restored columns missed.
  bool has_caught_up_ = false;
};

}  // namespace hotlu::ft
