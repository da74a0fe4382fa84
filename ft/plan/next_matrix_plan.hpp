// What a failure does to one matrix: how the matrix's next plan follows from its previous one.
#pragma once

#include "ft/plan/rank_state.hpp"

namespace hotlu::ft {

/// What the coordinator of a new plan knows.
struct Reports {
  const Plan& previous;
  const Plan& next;  ///< Its members and losses are already filled in.
  const std::map<Rank, Promise>& promises;

  /// What a member holds under the previous plan. Null if the member never adopted that plan.
  const RankState* state_of(Rank rank) const {
    const Promise& promise = promises.at(rank);
    return promise.adopted == previous.epoch ? promise.state.get() : nullptr;
  }
};

MatrixPlan first_matrix_plan(const Problem& problem, const Reports& reports);
MatrixPlan next_matrix_plan(const MatrixPlan& previous, const Reports& reports);

}  // namespace hotlu::ft
