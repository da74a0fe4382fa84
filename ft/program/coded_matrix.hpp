// How a rank's program makes one of the job's matrices, and gets at it later. The program only
// opens and loads a matrix. The RankProtocol then encodes it, takes its steps and restores it, also
// between calls, for as long as some member keeps its id (see Session::keep).
#pragma once

#include "ft/program/stopwatch.hpp"
#include "ft/session/session.hpp"

namespace hotlu::ft {

/// A matrix within one attempt. `A` is the Algorithm that it was opened with, and owns the tiles.
template <class A>
struct CodedMatrix {
  CodedMatrix(Attempt& attempt, Call id) : plan(attempt.plan().matrices.at(id)) {
    if (plan.stage == Stage::lost) throw Error(Status::unrecoverable, plan.why_lost);
    attempt.locked([&](const RankProtocol& protocol) {
      algorithm = std::static_pointer_cast<A>(protocol.matrix(id).algorithm());
    });
  }

  const MatrixPlan& plan;
  std::shared_ptr<A> algorithm;
};

/// Waits until all of a matrix's steps are taken and all its restores are made. Throws Error if the
/// matrix is lost.
template <class A = Algorithm>
CodedMatrix<A> await_matrix(Attempt& attempt, Call id) {
  CodedMatrix<A> matrix(attempt, id);
  attempt.wait_unless_cancelled(
      [&](RankProtocol& protocol) { return protocol.matrix(id).is_done(); });
  return matrix;
}

/// As `await_matrix`, but only up to the plan's Stop, if it has one.
template <class A>
CodedMatrix<A> await_stop(Attempt& attempt, Call id) {
  CodedMatrix<A> matrix(attempt, id);
  attempt.wait_until([&](RankProtocol& protocol) { return protocol.matrix(id).is_at_rest(); });
  return matrix;
}

/// Once all members have called this, there is a new plan. That plan encodes the matrix that they
/// have loaded, and frees the matrices that none of them keeps.
[[noreturn]] inline void go_to_next_stage(Attempt& attempt) {
  attempt.end_epoch([](RankProtocol& protocol) { protocol.calls().mark_loaded(); });
}

/// Returns once the plan has only the matrices that the members keep. They all keep the same.
inline void free_unkept_matrices(Attempt& attempt) {
  bool keeps_all = true;
  attempt.with_protocol([&](RankProtocol& protocol) {
    for (const auto& [id, matrix] : attempt.plan().matrices)
      keeps_all = keeps_all && protocol.calls().keeps(id);
  });
  if (!keeps_all) go_to_next_stage(attempt);
}

/// Creates the current call's matrix, and returns its id once it is encoded. Each new plan restarts
/// the call, so this function is entered at least three times: to open the problem, to `load` it,
/// and to return the id. If a slot loses a rank before the encoding has ended, `load` runs again.
template <class A>
Call encode_matrix(Attempt& attempt, Problem problem,
                   const std::function<std::shared_ptr<A>()>& make_algorithm,
                   const std::function<void(const CodedMatrix<A>&)>& load, double& untimed) {
  attempt.with_protocol([&](RankProtocol& protocol) { problem.id = protocol.calls().current(); });
  const MatrixPlan* const plan = attempt.plan().find(problem.id);
  if (plan == nullptr) {
    const Stopwatch waiting_for_others(untimed);
    free_unkept_matrices(attempt);  // So that old and new tiles never take memory at once.
    attempt.end_epoch(
        [&](RankProtocol& protocol) { protocol.calls().open(problem, make_algorithm); });
  }
  if (static_cast<const Shape&>(plan->problem) != problem ||
      plan->problem.checksums() != problem.checksums() ||
      plan->problem.protection.verifies != problem.protection.verifies)
    throw Error(Status::bad_input, "the ranks give different matrix sizes or options");

  const CodedMatrix<A> matrix(attempt, problem.id);
  if (plan->stage == Stage::loading) {
    load(matrix);
    go_to_next_stage(attempt);
  }
  if (plan->stage == Stage::encoding) attempt.end_epoch([](RankProtocol&) {});
  return problem.id;
}

}  // namespace hotlu::ft
