// The public Solver.
#include <array>
#include <atomic>

#include "ft/api/settings.hpp"
#include "ft/lu/linear_system.hpp"
#include "ft/program/collectives.hpp"
#include "hotlu/hotlu.hpp"
#include "runtime/startup.hpp"

namespace hotlu {

using namespace ft;

namespace {

/// StarPU's workers and its progress thread can serve one Solver at a time.
class OnlySolver {
 public:
  OnlySolver() {
    if (taken.exchange(true))
      throw Error(Status::bad_input, "a process can have only one Solver at a time");
  }
  ~OnlySolver() { taken = false; }
  OnlySolver(const OnlySolver&) = delete;
  OnlySolver& operator=(const OnlySolver&) = delete;

 private:
  static inline std::atomic<bool> taken = false;
};

std::string shape(Index rows, Index cols) {
  return std::to_string(rows) + " x " + std::to_string(cols);
}

}  // namespace

class Solver::Impl {
 public:
  Impl(MPI_Comm communicator, const Setup& setup)
      : settings(setup, runtime::size_of(communicator)),
        session(communicator, setup, settings.session) {}

  Index ranks() { return session.engine().peers().ranks().size(); }

  template <class T>
  LinearSystem<T>& system() {
    auto* const typed = std::get_if<LinearSystem<T>>(&factored);
    if (typed != nullptr) return *typed;
    throw Error(Status::bad_input, factored.index() == 0
                                       ? "no matrix has been factored"
                                       : "A and B must both be real or both complex");
  }

  template <class T>
  void check_shape(const Matrix<T>& matrix, std::optional<Index> rows) {
    const MatrixSource<T> source(matrix, ranks(), 0);
    session.commit_action([&](Attempt& attempt) {
      if (source.rows() != rows.value_or(source.rows()) || source.rows() < 0 || source.cols() < 0) {
        throw Error(Status::bad_input, "a matrix of " + shape(source.rows(), source.cols()) +
                                           " does not fit here" +
                                           (rows ? ": A has order " + std::to_string(*rows) : ""));
      }
      source.require_same(attempt);
    });
  }

  template <class T>
  Dense<T> gather(const Matrix<T>& matrix) {
    MatrixSource<T> source(matrix, ranks(), 0);
    return session.commit([&](Attempt& attempt) { return source.gather(attempt); });
  }

  /// Columns for the system at hand, of which any rank can read any. They may refer to `whole`.
  template <class T>
  Generated<T> columns(const Matrix<T>& matrix, Dense<T>& whole) {
    check_shape(matrix, system<T>().order());
    if (const auto* const generated = std::get_if<Generated<T>>(&matrix)) return *generated;
    whole = gather(matrix);
    return whole.blocks();
  }

  /// Runs `work`, turns its Error into the status, and adds what the job has been through.
  template <class Work>
  void run_call(Result& result, Work work) {
    const auto note = [&](const Error& error) {
      std::tie(result.status, result.message) = std::tuple(error.status(), error.what());
    };
    try {
      const kernels::SerialBlas serial;
      work();
    } catch (const Error& error) {
      note(error);
    }
    std::visit(
        [&]<class Held>(const Held& system) {
          if constexpr (!std::is_same_v<Held, std::monostate>) {
            system.describe(result);
            if (!system.is_factored()) factored.emplace<std::monostate>();
          }
        },
        factored);
    try {
      add_job_figures(result);
    } catch (const Error& error) {
      note(error);
    }
    runtime::trim_pool();
    session.flush_events();
  }

  void begin_matrix() {
    factored.emplace<std::monostate>();
    first_failure_ = failures_told_;
    const auto lock = session.engine().lock();
    tasks_before_ = session.engine().workers().counts();
  }

  OnlySolver only_solver;
  Settings settings;
  EngineSession session;
#define OR_SYSTEM_OF(T) , LinearSystem<T>
  std::variant<std::monostate HOTLU_FOR_EACH_SCALAR(OR_SYSTEM_OF)> factored;
  Problem problem;
  Index arrays = 0;  ///< The ranks of a block-cyclic A.
  bool has_solved = false;

 private:
  void add_job_figures(Result& result) {
    std::vector<Index> counts;
    session.commit_action([&](Attempt& attempt) {
      counts.clear();
      attempt.locked([&](const RankProtocol&) {
        auto done = session.engine().workers().counts();
        for (const char* const name : codelets::kNames)
          counts.push_back(done[name] - tasks_before_[name]);
      });
      reduce(attempt, counts);
      failures_told_ = std::ssize(attempt.plan().losses);
      // A caller's arrays are covered only by the ranks that hold none.
      const Index beyond_arrays = std::max(Index{0}, std::ssize(attempt.plan().members) - arrays);
      result.redundancy_left = static_cast<int>(
          std::min(attempt.plan().redundancy(), beyond_arrays / problem.tiling.process_rows));
    });
    for (std::size_t i = 0; i < counts.size(); ++i)
      result.tasks[codelets::kNames.at(i)] = counts[i];
    const std::vector<Failure> failures = session.failures();
    result.failures.assign(failures.begin() + first_failure_, failures.begin() + failures_told_);
    result.nb = problem.tiling.nb;
    result.settings = settings.in_force(problem);
    result.settings["workers"] = session.workers();
  }

  std::map<std::string, Index> tasks_before_;
  Index first_failure_ = 0;
  Index failures_told_ = 0;
};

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

template <Scalar T>
Result Solver::factor(Matrix<T> a, const Options& options) {
  Impl& self = *impl_;
  self.begin_matrix();
  Result result;
  self.run_call(result, [&] {
    const auto* const arrays = std::get_if<BlockCyclic<T>>(&a);
    self.arrays = arrays != nullptr ? Index{arrays->grid.rows} * arrays->grid.cols : 0;
    MatrixSource<T> source(std::move(a), size(), Index{options.checksums} * options.grid.rows);
    self.session.commit_action([&](Attempt&) {
      if (source.rows() != source.cols() || source.rows() < 1) {
        throw Error(Status::bad_input, "A must be square and not empty, but is " +
                                           shape(source.rows(), source.cols()));
      }
      check_options(options, size(), source.rows());
    });
    self.problem = self.settings.problem(options, source.rows(), self.session.workers());
    self.factored
        .emplace<LinearSystem<T>>(self.session, std::move(source), self.problem,
                                  self.settings.priorities, options.estimate_condition)
        .factor();
  });
  if (result.status != Status::solved) self.factored.emplace<std::monostate>();
  return result;
}

template <Scalar T>
Solution<T> Solver::solve(const Matrix<T>& b, const SolveOptions& options) {
  Solution<T> solution;
  impl_->run_call(solution, [&] {
    Dense<T> whole;
    const Generated<T> sides = impl_->columns(b, whole);
    if (sides.cols > 0) impl_->system<T>().solve(sides, options, solution);
  });
  if (solution.status != Status::solved && solution.status != Status::inaccurate)
    solution.x.clear();
  impl_->has_solved = true;
  return solution;
}

template <Scalar T>
std::vector<T> Solver::multiply(const Matrix<T>& x) {
  const kernels::SerialBlas serial;
  Dense<T> whole;
  return impl_->system<T>().multiply(impl_->columns(x, whole));
}

template <Scalar T>
std::vector<T> Solver::gather(const Matrix<T>& b) {
  impl_->check_shape(b, {});
  return impl_->gather(b).values;
}

std::string Solver::once(const std::function<std::string()>& work) {
  EngineSession& session = impl_->session;
  std::string text = session.commit([&](Attempt& attempt) {
    // What follows a solve is the writing of its answer.
    if (impl_->has_solved)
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

#define INSTANTIATE(T)                                                       \
  template Result Solver::factor(Matrix<T>, const Options&);                 \
  template Solution<T> Solver::solve(const Matrix<T>&, const SolveOptions&); \
  template std::vector<T> Solver::multiply(const Matrix<T>&);                \
  template std::vector<T> Solver::gather(const Matrix<T>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

void validate(const Setup& setup, const Options& options, int ranks, Index n) {
  const Settings settings(setup, ranks);
  check_options(options, ranks, n);
}

double bytes_per_rank(Index n, Index right_hand_sides, bool is_complex, const Options& options) {
  constexpr double kProgram = 50e6;
  constexpr double kWholeCopies = 2;  // B and X.
  constexpr double kWorkingCopies = 12;
  const Problem problem = Settings({}, 0).problem(options, n);
  const Tiling& tiling = problem.tiling;
  const auto real = [](Index count) { return static_cast<double>(count); };
  const double panels = buffer_panels(options, std::min(problem.lookahead, tiling.end().value));
  const double entries =
      real(tiling.local_rows(Row(0))) * real(tiling.nb * tiling.groups().size()) +
      panels * real(tiling.padded()) * real(tiling.nb) +
      real(n) * (kWholeCopies * real(right_hand_sides) +
                 kWorkingCopies * real(std::min(right_hand_sides, most_columns_at_once(tiling))));
  return kProgram + entries * (is_complex ? sizeof(Complex) : sizeof(double));
}

Versions versions() {
  return {HOTLU_VERSION, runtime::starpu_version(), runtime::mpi_version(),
          kernels::blas_version()};
}

}  // namespace hotlu
