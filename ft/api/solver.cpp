// The public Solver: its job, its factors and its solves.
#include "ft/api/solver_impl.hpp"
#include "ft/program/collectives.hpp"

namespace hotlu {

using namespace ft;

void Solver::Impl::begin_matrix(Index ranks_with_arrays) {
  std::erase_if(stored_, [](const auto& entry) { return entry.first.expired(); });
  arrays_ = ranks_with_arrays;
  first_failure_ = failures_told_;
  const auto lock = session.engine().lock();
  tasks_before_ = session.engine().workers().counts();
}

Problem Solver::Impl::with_arrays(Problem problem) {
  if (arrays_ == 0) return problem;
  const Index covered = (ranks() - arrays_) / problem.tiling.process_rows;
  problem.ranks_for_arrays = ranks() - std::min(problem.checksums, covered);
  return problem;
}

void Solver::Impl::run_call(Result& result, const std::function<void()>& work) {
  const auto try_to = [&](const std::function<void()>& action) {
    try {
      action();
    } catch (const Error& error) {
      std::tie(result.status, result.message) = std::tuple(error.status(), error.what());
    }
  };
  try_to([&] {
    const kernels::SerialBlas serial;
    work();
  });
  try_to([&] { add_job_figures(result); });
  runtime::trim_pool();
  session.flush_events();
}

void Solver::Impl::run_on_factors(Result& result, const std::function<void()>& work) {
  run_call(result, work);
  std::visit(
      [&]<class Held>(const Held& system) {
        if constexpr (!std::is_same_v<Held, std::monostate>) {
          system.describe(result);
          result.nb = system.problem().tiling.nb;
          if (!system.is_factored()) factored_.emplace<std::monostate>();
        }
      },
      factored_);
}

void Solver::Impl::add_job_figures(Result& result) {
  std::vector<Index> counts;
  std::size_t damaged_links = 0;
  session.commit_action([&](Attempt& attempt) {
    counts.clear();
    attempt.locked([&](const RankProtocol&) {
      auto done = session.engine().workers().counts();
      for (const char* const name : codelets::kNames)
        counts.push_back(done[name] - tasks_before_[name]);
    });
    reduce(attempt, counts);
    failures_told_ = std::ssize(attempt.plan().losses);
    damaged_links = attempt.plan().damaged_links.size();
    // A caller's arrays are covered only by the ranks that hold none.
    const Index beyond_arrays = std::max(Index{0}, std::ssize(attempt.plan().members) - arrays_);
    result.redundancy_left = static_cast<int>(std::min(
        attempt.plan().redundancy().value_or(0), beyond_arrays / problem_.tiling.process_rows));
  });
  for (std::size_t i = 0; i < counts.size(); ++i) result.tasks[codelets::kNames.at(i)] = counts[i];
  const std::vector<Failure> failures = session.failures();
  result.failures.assign(failures.begin() + first_failure_, failures.begin() + failures_told_);
  result.resent = session.resent();
  result.resent.resize(damaged_links);
  result.nb = problem_.tiling.nb;
  result.settings = settings.in_force(problem_);
  result.settings["workers"] = session.workers();
}

template <class T>
Result Solver::Impl::factor(const Operand<T>& a, const Options& options) {
  factored_.emplace<std::monostate>();
  begin_matrix(ranks_with_arrays(a));
  Result result;
  run_on_factors(result, [&] {
    std::optional<MatrixSource<T>> source;
    session.commit_action([&](Attempt&) {
      source.emplace(source_of(a, options));
      if (source->rows() != source->cols() || source->rows() < 1) {
        throw Error(Status::bad_input,
                    "A must be square and not empty, but is " + shape_of(*source));
      }
      check_options(options, ranks(), source->rows());
    });
    const auto problem = [&](bool is_single) {
      return with_arrays(settings.problem(options, source->rows(), session.workers(), is_single));
    };
    problem_ = problem(kernels::is_single<T>);
    std::optional<Problem> lowered;
    if (options.mixed_precision && !kernels::is_single<T>) lowered = problem(true);
    factored_
        .emplace<LinearSystem<T>>(session, std::move(*source), problem_, settings.priorities,
                                  options.estimate_condition, lowered)
        .factor();
  });
  if (result.status != Status::solved) factored_.emplace<std::monostate>();
  return result;
}

template <class T>
Solution<T> Solver::Impl::solve(const Operand<T>& b, const SolveOptions& options) {
  Solution<T> solution;
  run_on_factors(solution, [&] {
    Dense<T> whole;
    const Generated<T> sides = columns(b, whole);
    if (sides.cols > 0) system<T>().solve(sides, options, solution);
  });
  if (solution.status != Status::solved && solution.status != Status::inaccurate)
    solution.x.clear();
  has_answered = true;
  return solution;
}

template <class T>
LinearSystem<T>& Solver::Impl::system() {
  auto* const typed = std::get_if<LinearSystem<T>>(&factored_);
  if (typed != nullptr) return *typed;
  throw Error(Status::bad_input,
              factored_.index() == 0
                  ? "no matrix has been factored"
                  : "A and B must both be real or both complex, and have the same precision");
}

template <class T>
MatrixSource<T> Solver::Impl::checked_source(const Operand<T>& matrix, std::optional<Index> rows) {
  std::optional<MatrixSource<T>> source;
  session.commit_action([&](Attempt& attempt) {
    source.emplace(source_of(matrix, {.checksums = 0}));
    if (source->rows() != rows.value_or(source->rows()) || source->rows() < 0 ||
        source->cols() < 0) {
      throw Error(Status::bad_input, "a matrix of " + shape_of(*source) + " does not fit here" +
                                         (rows ? ": A has order " + std::to_string(*rows) : ""));
    }
    source->require_same(attempt);
  });
  return std::move(*source);
}

template <class T>
Generated<T> Solver::Impl::columns(const Operand<T>& matrix, Dense<T>& whole) {
  MatrixSource<T> source = checked_source(matrix, system<T>().order());
  if (const auto* const generated =
          std::get_if<Generated<T>>(std::get_if<Matrix<T>>(&matrix.matrix)))
    return {generated->rows, generated->cols, as_input(generated->fill)};
  whole = session.commit([&](Attempt& attempt) { return source.gather(attempt); });
  return whole.blocks();
}

Solver::Solver(MPI_Comm communicator, const Setup& setup)
    : impl_(std::make_unique<Impl>(communicator, setup)) {}
Solver::Solver(const Setup& setup) : Solver(runtime::whole_job(), setup) {}
Solver::~Solver() = default;

int Solver::rank() const { return static_cast<int>(impl_->session.engine().peers().self().value); }
int Solver::size() const { return static_cast<int>(impl_->ranks()); }

std::vector<int> Solver::survivors() const {
  const auto plan = impl_->session.latest_plan();
  std::vector<int> ranks;
  for (const Rank member : plan->members) ranks.push_back(static_cast<int>(member.value));
  return ranks;
}

Role Solver::role(const Options& options) const {
  check_options(options, size(), 0);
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

template <Scalar T>
Result Solver::factor(Matrix<T> a, const Options& options) {
  return impl_->factor<T>({std::move(a)}, options);
}

template <Scalar T>
Result Solver::factor(const Protected<T>& a, const Options& options) {
  return impl_->factor<T>({a}, options);
}

template <Scalar T>
Solution<T> Solver::solve(const Matrix<T>& b, const SolveOptions& options) {
  return impl_->solve<T>({b}, options);
}

template <Scalar T>
Solution<T> Solver::solve(const Protected<T>& b, const SolveOptions& options) {
  return impl_->solve<T>({b}, options);
}

template <Scalar T>
std::vector<T> Solver::multiply(const Matrix<T>& x) {
  const kernels::SerialBlas serial;
  Dense<T> whole;
  return impl_->system<T>().multiply(impl_->columns<T>({x}, whole));
}

template <Scalar T>
std::vector<T> Solver::gather(const Matrix<T>& b) {
  MatrixSource<T> source = impl_->checked_source<T>({b}, {});
  return impl_->session.commit([&](Attempt& attempt) { return source.gather(attempt); }).values;
}

std::string Solver::once(const std::function<std::string()>& work) {
  EngineSession& session = impl_->session;
  std::string text = session.commit([&](Attempt& attempt) {
    // What follows a solve or a product is the writing of its answer.
    if (impl_->has_answered)
      attempt.with_protocol([](RankProtocol& protocol) { protocol.enter(Fault::Phase::write); });
    barrier(attempt);  // Only a leader that the others still follow may act.
    session.flush_events();
    const Buffer own = to_buffer<char>(attempt.self() == attempt.leader() ? work() : "");
    const Buffer shared = broadcast(attempt, attempt.leader(), own);
    return std::string(contents<char>(shared).begin(), contents<char>(shared).end());
  });
  session.flush_events();
  return text;
}

void Solver::everywhere(const std::function<void()>& work) {
  bool is_done = false;
  impl_->session.commit_action([&](Attempt&) {
    if (!std::exchange(is_done, true)) work();
  });
  impl_->session.flush_events();
}

#define INSTANTIATE(T)                                                          \
  template Result Solver::factor(Matrix<T>, const Options&);                    \
  template Solution<T> Solver::solve(const Matrix<T>&, const SolveOptions&);    \
  template Result Solver::factor(const Protected<T>&, const Options&);          \
  template Solution<T> Solver::solve(const Protected<T>&, const SolveOptions&); \
  template std::vector<T> Solver::multiply(const Matrix<T>&);                   \
  template std::vector<T> Solver::gather(const Matrix<T>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

void validate(const Setup& setup, const Options& options, int ranks, Index n) {
  const Settings settings(setup, ranks);
  check_options(options, ranks, n);
}

Versions versions() {
  return {HOTLU_VERSION, runtime::starpu_version(), runtime::mpi_version(),
          kernels::blas_version()};
}

}  // namespace hotlu
