// The public Solver. Its functions turn their arguments into requests, and the outcome into a
// Result.

#include "ft/api/solver_impl.hpp"
#include "ft/job/checkpoints.hpp"
#include "ft/matrix/callers_matrix.hpp"
#include "kernels/blas_threads.hpp"
#include "runtime/startup.hpp"
#include "runtime/survivors.hpp"

namespace hotlu {

using namespace ft;
using namespace requests;

namespace {

/// A Solver has one set of factors at a time.
constexpr const char* kFactors = "factors";

/// An initializer list would copy the matrix.
template <class T>
Inputs<T> only_input(const Name& name, Matrix<T> matrix) {
  Inputs<T> inputs;
  inputs.emplace(name, std::move(matrix));
  return inputs;
}

}  // namespace

template <Scalar T>
Answer<T> Runner::run(Solver& solver, Inputs<T> inputs, std::vector<Request> requests,
                      const std::function<void()>& after_each) {
  return solver.impl_->journal.play(
      [&] { return solver.impl_->run<T>(std::move(inputs), std::move(requests), after_each); });
}

void Runner::set_cancelled(Solver& solver, bool is_cancelled) {
  solver.impl_->session.is_cancelled = is_cancelled;
  if (is_cancelled) solver.impl_->session.engine().wake();
}

std::string Runner::await_text(Solver& solver,
                               const std::function<std::optional<std::string>()>& look) {
  return solver.impl_->journal.play([&] { return solver.impl_->await_text(look); });
}

bool Runner::is_behind(const Solver& solver) { return solver.impl_->journal.is_behind(); }

std::string Runner::begin_round(Solver& solver, const std::string& summary) {
  return solver.impl_->journal.restart(summary);
}

std::vector<Process> Runner::members(Solver& solver) {
  const std::shared_ptr<const Plan> plan = plan_of(solver);
  const runtime::Peers& peers = solver.impl_->session.engine().peers();
  std::vector<Process> found;
  for (const Rank rank : plan->members) {
    // Under MPI the plan has no pids, and the peers' contacts never change.
    const Contact& contact = plan->is_open ? plan->contacts.at(rank) : peers.contact(rank);
    found.push_back({static_cast<int>(rank.value), contact.host, contact.pid});
  }
  return found;
}

Solver Runner::solver_at(Seat& seat, const Setup& setup) {
  return Solver(std::make_unique<Solver::Impl>(seat, setup));
}

std::shared_ptr<const Plan> Runner::plan_of(const Solver& solver) {
  return solver.impl_->session.latest_plan();
}

Solver::Solver(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Solver::Solver(MPI_Comm communicator, const Setup& setup)
    : impl_(std::make_unique<Impl>(communicator, setup)) {}
Solver::Solver(const Setup& setup) : Solver(runtime::whole_job(), setup) {}
Solver::~Solver() = default;

int Solver::rank() const { return static_cast<int>(impl_->session.engine().peers().self().value); }
int Solver::size() const { return static_cast<int>(impl_->member.ranks); }

std::vector<int> Solver::survivors() const {
  const auto plan = impl_->session.latest_plan();
  std::vector<int> ranks;
  for (const Rank member : plan->members) ranks.push_back(static_cast<int>(member.value));
  return ranks;
}

MPI_Comm Solver::survivors_communicator() {
  runtime::SurvivorsCommunicator communicator(impl_->mpi.value().communicator());
  impl_->session.commit_action([&](Attempt& attempt) {
    communicator.prepare(attempt.plan().members);
    barrier(attempt);  // A death up to here leaves no thread inside MPI.
    while (!communicator.wait_a_moment()) attempt.check();
  });
  impl_->session.flush_events();
  return communicator.take();
}

Role Solver::role(const Options& options) const {
  impl_->settings.check(options, 0);
  const std::vector<int> ranks = survivors();
  const auto place = static_cast<int>(std::ranges::find(ranks, rank()) - ranks.begin());
  const int slot = place / options.grid.rows;
  if (slot >= options.grid.cols + options.checksums ||
      (slot + 1) * Index{options.grid.rows} > std::ssize(ranks))
    return {};
  return {slot < options.grid.cols ? Role::Kind::data : Role::Kind::checksum,
          place % options.grid.rows, slot};
}

void Solver::give_notice() noexcept { impl_->session.give_notice(); }

void Solver::suspend() noexcept {
  impl_->member.must_suspend = true;
  impl_->session.engine().wake();
}

void Solver::remove_checkpoint() {
  Checkpoints(impl_->state, impl_->member).remove_latest_checkpoint();
  impl_->session.flush_events();
}

template <Scalar T>
Result Solver::factor(Matrix<T> a, const Options& options) {
  return impl_->run<T>(only_input("A", std::move(a)), {Factor{"A", options, kFactors}});
}

template <Scalar T>
Result Solver::factor(const Protected<T>& a, const Options& options) {
  return impl_->run<T>({}, {Factor{impl_->name_of(a), options, kFactors}});
}

template <Scalar T>
Solution<T> Solver::solve(const Matrix<T>& b, const SolveOptions& options) {
  return impl_->run<T>(only_input("B", b), {Solve{kFactors, "B", options, "X"}});
}

template <Scalar T>
Solution<T> Solver::solve(const Protected<T>& b, const SolveOptions& options) {
  return impl_->run<T>({}, {Solve{kFactors, impl_->name_of(b), options, "X"}});
}

template <Scalar T>
std::vector<T> Solver::multiply(const Matrix<T>& x) {
  Solution<T> product = impl_->execute<T>(only_input("X", x), {Apply{kFactors, "X", "A X"}});
  if (product.status != Status::solved) throw Error(product.status, product.message);
  return std::move(product.x);
}

template <Scalar T>
Computed<T> Solver::protect(const Operand<T>& a, const Options& options) {
  return impl_->compute<Sum, T>({a}, options);
}

template <Scalar T>
Computed<T> Solver::add(const Operand<T>& a, const Operand<T>& b, const Options& options) {
  return impl_->compute<Sum, T>({a, b}, options);
}

template <Scalar T>
Computed<T> Solver::multiply(const Operand<T>& a, const Operand<T>& b, const Options& options) {
  return impl_->compute<Multiply, T>({a, b}, options);
}

template <Scalar T>
Computed<T> Solver::multiply_add(const Operand<T>& a, const Operand<T>& b, const Operand<T>& c,
                                 const Options& options) {
  return impl_->compute<Multiply, T>({a, b, c}, options);
}

// The remaining calls only read, and so are no requests: they leave the job's state as it is.

template <Scalar T>
std::vector<T> Solver::gather(const Matrix<T>& b) {
  return impl_->journal.play([&] {
    MatrixSource<T> source(as_input<T>(b), size(), 0);
    impl_->session.commit_action([&](Attempt& attempt) { source.require_same(attempt, {}); });
    return impl_->session.commit([&](Attempt& attempt) { return ft::gather(attempt, source); })
        .values;
  });
}

template <Scalar T>
void Solver::read(const Protected<T>& matrix, Index row, Index col, Block<T> block) {
  Runner::read(*this, impl_->name_of(matrix), row, col, block);
}

template <Scalar T>
void Runner::read(Solver& solver, const Name& matrix, Index row, Index col, Block<T> block) {
  solver.impl_->session.commit_action([&](Attempt& attempt) {
    MatrixSource<T> source(stored_matrix<T>(solver.impl_->state, matrix));
    source.require_same(attempt);
    const auto lies_in = [](Index first, Index count, Index size) {
      return first >= 0 && count >= 0 && count <= size - first;
    };
    if (!lies_in(row, block.rows, source.rows()) || !lies_in(col, block.cols, source.cols())) {
      throw Error(Status::bad_input, "the block at row " + std::to_string(row) + ", column " +
                                         std::to_string(col) + " does not lie within a matrix of " +
                                         shape_of(source));
    }
    const kernels::View<T> to{block.data, block.rows, block.cols, block.stride};
    if (!to.empty() && (to.data == nullptr || to.stride < to.rows))
      throw Error(Status::bad_input, "the block to read has no memory, or a stride below its rows");
    read_block(attempt, *source.arrays(attempt), row, col, to);
  });
  solver.impl_->session.flush_events();
}

std::string Solver::once(const std::function<std::string()>& work) {
  EngineSession& session = impl_->session;
  const auto on_leader = [&](Attempt& attempt) {
    // After a solve or a product, `once` is how the answer gets written.
    if (impl_->has_answer) attempt.pass(Milestone::write);
    barrier(attempt);  // Only a leader that the others still follow may act.
    session.flush_events();
    const Buffer own = to_buffer<char>(attempt.self() == attempt.leader() ? work() : "");
    const Buffer shared = broadcast(attempt, attempt.leader(), own);
    return std::string(contents<char>(shared).begin(), contents<char>(shared).end());
  };
  std::string text = impl_->journal.play([&] { return session.commit(on_leader); });
  session.flush_events();
  return text;
}

void Solver::everywhere(const std::function<void()>& work) {
  bool is_done = false;
  impl_->journal.play([&] {
    impl_->session.commit_action([&](Attempt&) {
      if (!std::exchange(is_done, true)) work();
    });
    return true;
  });
  impl_->session.flush_events();
  if (is_done) return;
  // The work has succeeded on all others, so a newcomer on which it fails cannot go on with them.
  try {
    work();
  } catch (const Error& error) {
    impl_->session.leave({Cause::died}, error.what());
  }
}

#define INSTANTIATE(T)                                                                         \
  template Answer<T> Runner::run(Solver&, Inputs<T>, std::vector<Request>,                     \
                                 const std::function<void()>&);                                \
  template void Runner::read(Solver&, const Name&, Index, Index, Block<T>);                    \
  template Result Solver::factor(Matrix<T>, const Options&);                                   \
  template Result Solver::factor(const Protected<T>&, const Options&);                         \
  template Solution<T> Solver::solve(const Matrix<T>&, const SolveOptions&);                   \
  template Solution<T> Solver::solve(const Protected<T>&, const SolveOptions&);                \
  template std::vector<T> Solver::multiply(const Matrix<T>&);                                  \
  template Computed<T> Solver::protect(const Operand<T>&, const Options&);                     \
  template Computed<T> Solver::add(const Operand<T>&, const Operand<T>&, const Options&);      \
  template Computed<T> Solver::multiply(const Operand<T>&, const Operand<T>&, const Options&); \
  template Computed<T> Solver::multiply_add(const Operand<T>&, const Operand<T>&,              \
                                            const Operand<T>&, const Options&);                \
  template std::vector<T> Solver::gather(const Matrix<T>&);                                    \
  template void Solver::read(const Protected<T>&, Index, Index, Block<T>);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

void validate(const Setup& setup, const Options& options, int ranks, Index n) {
  Settings(setup, ranks).check(options, n);
}

Versions versions() {
  return {HOTLU_VERSION, runtime::starpu_version(), runtime::mpi_version(),
          kernels::blas_version()};
}

}  // namespace hotlu
