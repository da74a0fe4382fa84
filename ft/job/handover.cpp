#include "ft/job/handover.hpp"

#include "ft/cholesky/cholesky.hpp"
#include "ft/lu/lu.hpp"
#include "ft/qr/qr.hpp"
#include "ft/session/archive.hpp"

namespace hotlu::ft {

template <class T>
struct Fields<Dense<T>> {
  static auto of(Dense<T>& matrix) { return std::tie(matrix.rows, matrix.cols, matrix.values); }
};

namespace {

/// Calls work(a value of the type).
template <class Work>
void with_type(ScalarType scalar, const Work& work) {
#define CALL_IF(T) \
  if (scalar == kScalarType<T>) work(T());
  HOTLU_FOR_EACH_SCALAR(CALL_IF)
}

}  // namespace

void offer_handover(const JobState& state, Member& member) {
  Handover before{
      .state = encode(state), .factor_seconds = member.factor_seconds, .seconds = member.seconds};
  const auto* const factor =
      state.requests.empty() ? nullptr : std::get_if<requests::Factor>(&state.requests.front());
  member.session.offer_handover(
      [&member, before = std::move(before), call = state.call, scalar = state.scalar,
       factors = factor != nullptr ? std::optional(factor->result) : std::nullopt,
       began = member.session.time()] {
        if (member.session.next_call() != call) return Buffer();  // The request has failed.
        Handover handover = before;
        const double now = member.session.time();
        (factors ? handover.factor_seconds[*factors] : handover.seconds).all += now - began;
        handover.since_save = now - member.latest_save;
        const Buffer history = member.history();
        handover.history.assign(history.bytes().begin(), history.bytes().end());
        // A step changes the columns only after its commit.
        Archive<false> columns;
        with_type(scalar, [&]<class T>(T) { columns(member.holdings<T>().columns); });
        handover.columns = std::move(columns.bytes);
        return pack(std::move(handover));
      });
}

void take_over(JobState& state, Member& member, const Handover& handover) {
  state = decode_state(handover.state);
  Archive<true> columns;
  columns.bytes = handover.columns;
  with_type(state.scalar, [&]<class T>(T) { columns(member.holdings<T>().columns); });
  member.factor_seconds = handover.factor_seconds;
  member.seconds = handover.seconds;
  member.latest_save = member.session.time() - handover.since_save;
  std::vector<Call> wanted = state.matrices();
  wanted.push_back(state.call);  // The present call may have opened a matrix.
  member.session.keep(std::move(wanted));
}

std::shared_ptr<Algorithm> make_algorithm(Session& session, const Problem& problem,
                                          const codelets::Priorities& priorities) {
  const Entries& entries = problem.entries;
  const codelets::Checks checks = session.checks(problem.protection.verifies);
  std::shared_ptr<Algorithm> made;
  with_type(entries.scalar, [&]<class T>(T) {
    if (entries.method == Method::cholesky) {
      made = std::make_shared<Cholesky<T>>(problem, priorities, session.executor(), checks);
    } else if (entries.method == Method::qr) {
      made = std::make_shared<Qr<T>>(problem, priorities, session.executor(), checks);
    } else if (problem.kind == ProblemKind::factorization) {
      made = std::make_shared<Lu<T>>(problem, priorities, session.executor(), checks);
    } else if (problem.kind == ProblemKind::product) {
      made = std::make_shared<Gemm<T>>(entries.rows, problem, entries.adds, priorities,
                                       session.executor(), checks);
    } else {
      made = std::make_shared<Storage<T>>(session, entries.rows, problem, priorities);
    }
  });
  return made;
}

}  // namespace hotlu::ft
