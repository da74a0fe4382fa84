// The counters of steps that a rank keeps for one matrix, and the order in which they stand.
//
// Each counter is the first step that has NOT reached some stage. Panel k arrives on a rank, then
// on the whole slot, then on all slots; it is applied to the columns; and then it is dropped.
//
//     dropped    |  in the log, and applied  |   in the log, and applied   |  on its way  | to come
//                |       by all columns      |       by some columns       |              |
//   -------------+---------------------------+---------+---------+---------+--------------+--------
//           first_logged         <=        floor <= reached <= slot_held <= held    <=   end
//
//   first_logged <= column.applied <= column.next <= slot_held + 1,   column.next <= column.pin
//   plan.first_kept <= floor <= highest_claim,      plan.first_kept <= plan.cut
//
// A new plan sets `floor` back to its `first_kept`, and `held` to what the whole slot holds.
#pragma once

#include "ft/plan/matrix_plan.hpp"

namespace hotlu::ft {

/// One of a rank's tile columns.
struct Column {
  Position position;
  Step applied;                    ///< The tasks of all earlier steps have ended.
  Step next;                       ///< The step to begin next.
  bool is_exchanging = false;      ///< Some tasks of the step before `next` are not submitted yet.
  std::optional<Step> pin;         ///< A restore needs the column as it stands before this step.
  std::optional<Step> first_step;  ///< Only in a product; see Share::first_step.

  /// The first step that the column has no part in, as a panel or in an update.
  Step end(const Problem& problem, Group g) const {
    if (first_step) return problem.tiling.end();
    const std::optional<Step> k = problem.step_of(g, position);
    return k ? std::min(*k + 1, problem.end_of(g)) : problem.end_of(g);
  }
};

struct Steps {
  /// What a rank has only while it serves in a slot.
  struct InSlot {
    Step first_logged;  ///< The oldest panel in the log.
    Step slot_held;  ///< The first panel that some rank of the slot lacks, and so none may apply.
    Step held;       ///< The first panel that this rank lacks.
    By<Group, std::optional<Column>> columns;
    Step latest_join;  ///< No column was restored at a later step. Undoing cannot go back further.
    std::optional<Step> latest_panel;  ///< The last panel that this slot has begun to make.
  };

  Step floor;    ///< As far as this rank knows, every column of the job has had the earlier panels.
  Step reached;  ///< As far as this rank knows, every slot holds the earlier panels.
  /// The most progress that this rank has reported in this epoch. No rank's floor can be higher.
  Step highest_claim;
  std::optional<InSlot> slot;

  /// The first panel that some column of this rank still has to apply. Only for a rank in a slot.
  Step applied(const Problem& problem) const;
  /// Asserts the order in the picture above.
  void assert_order(const MatrixPlan& plan) const;
};

/// How far a rank may go. The lookahead sets the first two limits, and a plan's Stop the third.
/// Only a test lowers the others.
struct Limits {
  explicit Limits(Step end) : panels(end), far_updates(end), work(end), claims(end), pause(end) {}

  Step panels;       ///< No panel is begun from this step on, unless a restore waits for it.
  Step far_updates;  ///< The same limit, for updates beyond the next panel's group.
  Step work;         ///< Nothing at all is begun from this step on.
  Step claims;       ///< The rank reports no progress beyond this step, which holds back the job.
  Step pause;        ///< All ranks hold the job at this step until its redundancy is whole.
};

}  // namespace hotlu::ft
