// One rank's part in one of the job's matrices: its encoding, its steps and its restores.
#pragma once

#include "ft/plan/rank_state.hpp"
#include "ft/schedule/slot_member.hpp"

namespace hotlu::ft {

class MatrixProtocol {
 public:
  struct Senders {
    Sender<TreeMessage> tree;
    Sender<RestoreMessage> restores;
    Sender<PanelLogMessage> panels;
    Sender<SlotMessage> in_slot;
  };
  /// How far an injected failure lets the rank go.
  struct Limits {
    Step claims;  ///< It claims no progress beyond this step.
    Step work;    ///< It begins no work from this step on.
    Step waits;   ///< The job waits at this step until redundancy is whole.
  };

  MatrixProtocol(Rank self, std::shared_ptr<Algorithm> algorithm, Senders send)
      : self_(self), algorithm_(std::move(algorithm)), send_(std::move(send)) {}

  void adopt(const Membership& job, std::shared_ptr<const MatrixPlan> plan, bool is_wiped);
  /// The plan has come into force.
  void resume();
  /// Does all that can be done while the plan is in force.
  void advance(const Limits& limits);
  /// While the ranks agree on the next, healthy slots keep on with the panels that they hold.
  void keep_on(const Limits& limits);

  // These hold only in the epoch in which they were sent, but for the last.
  void on(Rank from, const TreeMessage& message);
  void on(Rank from, const RestoreMessage& message);
  void on(Rank from, const PanelLogMessage& message);
  void on(Epoch formed, const SlotMessage& message);

  /// For an injected failure. Returns false if the rank holds no column.
  bool flip(Index bit);

  const MatrixPlan& plan() const { return *plan_; }
  MatrixState state() const;
  bool wants_new_plan() const;
  /// Every slot holds the panels before this one.
  Step reached() const { return progress().held; }
  /// Restores have begun, and the plan does not count them yet.
  bool is_restoring() const {
    return restorer_->has_begun() || (plan_->is_catching_up && plan_->batches.empty());
  }
  /// Every panel is applied, and every restore that can be made is.
  bool is_done() const;
  /// Null on a spare.
  const SlotMember* slot_member() const { return slot_ ? &*slot_ : nullptr; }

 private:
  void join_slot(bool is_wiped);
  void catch_up(const Limits& limits);
  Progress progress() const;
  Step far_limit() const;

  Rank self_;
  std::shared_ptr<Algorithm> algorithm_;
  Senders send_;
  std::shared_ptr<const MatrixPlan> plan_;
  std::optional<SlotMember> slot_;
  std::optional<MemberTree> tree_;
  std::optional<Restorer> restorer_;
  Step floor_;          ///< Every column is known to have had the panels before this one.
  Step highest_claim_;  ///< No rank's floor can be higher.
  bool has_voted_ = false;
  bool has_caught_up_ = false;  ///< All members have.
};

}  // namespace hotlu::ft
