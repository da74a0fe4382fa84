// One of the job's matrices, as a rank's program holds it.
#pragma once

#include "ft/session/session.hpp"

namespace hotlu::ft {

/// The program opens and loads it. The RankProtocol then encodes it, takes its steps and restores
/// it by itself, also between calls, until all members have let go of this.
class CodedMatrix {
 public:
  explicit CodedMatrix(const Problem& problem) : problem_(problem) {}

  const Problem& problem() const { return problem_; }

  /// Makes it the matrix of the current call, in place of any that it was before.
  const MatrixPlan& open(Attempt& attempt, const std::shared_ptr<Algorithm>& algorithm) {
    attempt.with_protocol(
        [&](RankProtocol& protocol) { problem_.id = protocol.calls().current(); });
    const MatrixPlan* const plan = attempt.plan().find(problem_.id);
    if (plan == nullptr)
      attempt.end_epoch(
          [&](RankProtocol& protocol) { hold_ = protocol.open(problem_, algorithm); });
    const auto shape = [](const Problem& of) {
      return std::tie(of.tiling, of.further_columns, of.further_nb, of.checksums, of.verifies);
    };
    if (shape(plan->problem) != shape(problem_))
      throw Error(Status::bad_input, "the ranks give different matrix sizes or options");
    return *plan;
  }

  /// Waits until all steps are taken and all restores are made. Throws Error if it is lost.
  const MatrixPlan& await(Attempt& attempt) const {
    const MatrixPlan& plan = attempt.plan().matrices.at(problem_.id);
    if (plan.stage == Stage::lost) throw Error(Status::unrecoverable, plan.why_lost);
    attempt.wait_until(
        [&](RankProtocol& protocol) { return protocol.matrix(problem_.id).is_done(); });
    return plan;
  }

 private:
  Problem problem_;
  std::shared_ptr<const Call> hold_;
};

/// Once all members are here, there is a new plan. That encodes the matrix that they have loaded,
/// and frees those that they have let go.
[[noreturn]] inline void go_to_next_stage(Attempt& attempt) {
  attempt.end_epoch([](RankProtocol& protocol) { protocol.mark_loaded(); });
}

}  // namespace hotlu::ft
