#include "ft/api/solver_impl.hpp"

#include "ft/plan/joining.hpp"
#include "runtime/mpi_hooks.hpp"

namespace hotlu {

using namespace ft;

Solver::Impl::Impl(MPI_Comm communicator, const Setup& setup)
    : settings(setup, runtime::size_of(communicator)),
      mpi(std::in_place, communicator, setup.spares),
      session(*mpi, first_plan(mpi->contacts(), false), setup, settings.session),
      member{session, settings, mpi->peers().ranks().size()} {
  settings.common_processors = mpi->peers().common_processors();
}

Solver::Impl::Impl(Seat& seat, const Setup& setup)
    : settings(setup, seat.ranks, true),
      session(seat.launch, seat.first, setup, settings.session),
      member{session, settings, seat.ranks, seat.disk},
      journal(true),
      seat_(&seat) {
  member.history = [this] {
    Archive<false> archive;
    std::apply([&](auto&... field) { (archive(field), ...); }, history());
    return to_buffer<std::byte>(archive.bytes);
  };
  if (!seat.first->members.empty()) return;
  handover_ = unpack<Handover>(session.await_handover());
  Archive<true> archive;
  archive.bytes = handover_->history;
  std::apply([&](auto&... field) { (archive(field), ...); }, history());
}

Solver::Impl::~Impl() {
  session.keep({});  // A death during the last call then starts no restore.
  session.close();
  if (seat_ != nullptr) seat_->left_for = session.left_for();
  if (!mpi || !session.is_evicted()) return;
  runtime::note_lost_rank(mpi->communicator(), mpi->peers().self(), true);
  runtime::skip_finalize();
}

std::string Solver::Impl::await_text(const std::function<std::optional<std::string>()>& look) {
  if (handover_) take_over(state, member, *std::exchange(handover_, {}));
  state.call = session.next_call();
  if (member.history) offer_handover(state, member);
  const Buffer shared = session.commit([&](Attempt& attempt) {
    std::optional<std::string> text;
    while (attempt.self() == attempt.leader() && !(text = look())) attempt.check();
    return broadcast(attempt, attempt.leader(), to_buffer<char>(text.value_or("")));
  });
  session.offer_handover({});
  return {contents<char>(shared).begin(), contents<char>(shared).end()};
}

bool Solver::Impl::makes_matrix(const Request& request) {
  return std::holds_alternative<requests::Factor>(request) ||
         std::holds_alternative<requests::Sum>(request) ||
         std::holds_alternative<requests::Multiply>(request);
}

void Solver::Impl::begin_counting() {
  first_failure_ = failures_told_;
  const auto lock = session.engine().lock();
  tasks_before_ = session.engine().workers().counts();
}

void Solver::Impl::add_job_figures(Result& result) {
  std::vector<Index> counts;
  std::size_t damaged_links = 0;
  session.commit_action([&](Attempt& attempt) {
    // A request that was cut short may have left its matrix at work. Singular factors are whole,
    // and the result gives their redundancy.
    if (result.status != Status::singular) free_unkept_matrices(attempt);
    counts.clear();
    attempt.locked([&](const RankProtocol&) {
      auto done = session.engine().workers().counts();
      for (const char* const name : codelets::kNames)
        counts.push_back(done[name] - tasks_before_[name]);
    });
    reduce(attempt, counts);
    const Plan& plan = attempt.plan();
    failures_told_ = plan.all_losses();
    damaged_links = plan.damaged_links.size();
    // A caller's arrays are covered only by the ranks that hold none.
    const Index beyond_arrays =
        std::max(Index{0}, std::ssize(plan.members) - state.latest.ranks_with_arrays);
    result.redundancy_left = static_cast<int>(
        std::min(plan.redundancy().value_or(0), beyond_arrays / state.latest.process_rows));
  });
  for (std::size_t i = 0; i < counts.size(); ++i) result.tasks[codelets::kNames.at(i)] = counts[i];
  result.failures = session.failures({first_failure_, failures_told_});
  result.slow = session.slow();
  result.resent = session.resent();
  result.resent.resize(damaged_links);
  result.settings = settings.in_force(state.latest.lookahead);
  result.settings["workers"] = session.workers();
  result.settings["reserved_workers"] = session.reserved_workers();
}

}  // namespace hotlu
