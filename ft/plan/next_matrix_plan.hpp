// What a failure does to one matrix: how its plan follows from the one before it.
#pragma once

#include "ft/plan/rank_state.hpp"

namespace hotlu::ft {

/// What the coordinator of a new plan knows.
struct Reports {
  const Plan& previous;
  const Plan& next;  ///< With its members and losses.
  const std::map<Rank, Promise>& promises;

  /// What a member holds under the previous plan. One that never adopted that has done nothing in
  /// it.
  const RankState* state_of(Rank rank) const {
    const Promise& promise = promises.at(rank);
    return promise.adopted == previous.epoch ? promise.state.get() : nullptr;
  }
};

MatrixPlan first_matrix_plan(const Problem& problem, const Reports& reports);
MatrixPlan next_matrix_plan(const MatrixPlan& previous, const Reports& reports);

}  // namespace hotlu::ft
