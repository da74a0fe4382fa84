// The public Solver. Its functions turn their arguments into requests, and the outcome into a
// Result.
#include <atomic>

#include "ft/api/settings.hpp"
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

/// An initializer list would copy the matrix.
template <class T>
Inputs<T> only_input(const Name& name, Matrix<T> matrix) {
  Inputs<T> inputs;
  inputs.emplace(name, std::move(matrix));
  return inputs;
}

}  // namespace

class Solver::Impl {
  OnlySolver only_solver_;

 public:
  Impl(MPI_Comm communicator, const Setup& setup)
      : settings(setup, runtime::size_of(communicator)),
        session(communicator, setup, settings.session),
        member{session, settings, session.engine().peers().ranks().size()} {}
  ~Impl() { session.keep({}); }  // A death during the last call then starts no restore.

  /// Runs a list of requests, but leaves out what the job has been through meanwhile.
  template <class T>
  Solution<T> execute(Inputs<T> inputs, std::vector<Request> list,
                      const std::function<void()>& after_each = {}) {
    std::erase_if(handles_, [&](const auto& entry) {
      if (entry.first.expired()) member.dropped.insert(entry.second);
      return entry.first.expired();
    });
    const kernels::SerialBlas serial;
    for (begin<T>(state, member, std::move(inputs), std::move(list)); !state.requests.empty();) {
      const Request& request = state.requests.front();
      has_answer = has_answer || std::holds_alternative<Solve>(request) ||
                   std::holds_alternative<Multiply>(request);
      if (!advance(state, member) || !after_each) continue;
      session.flush_events();
      after_each();
    }
    return take_answer<T>(state, member);
  }

  template <class T>
  Answer<T> run(Inputs<T> inputs, std::vector<Request> list,
                const std::function<void()>& after_each = {}) {
    // A solve's failures and tasks are counted from the start of its factorization.
    if (!std::holds_alternative<Solve>(list.front())) begin_counting();
    Answer<T> answer{execute<T>(std::move(inputs), std::move(list), after_each)};
    const auto result = state.objects.find(state.outcome.result);
    if (result != state.objects.end()) {
      if (const auto* const stored = std::get_if<StoredMatrix>(&result->second.value)) {
        answer.matrix = {stored->rows.n, stored->cols,
                         std::make_shared<const Index>(stored->id.value)};
        handles_[answer.matrix.id] = result->first;
      }
    }
    try {
      add_job_figures(answer);
    } catch (const Error& error) {
      std::tie(answer.status, answer.message) = std::tuple(error.status(), error.what());
      answer.x.clear();
    }
    session.flush_events();
    return answer;
  }

  /// Runs a Sum or a Multiply.
  template <class Kind, class T>
  Computed<T> compute(const std::vector<Operand<T>>& operands, const Options& options) {
    Inputs<T> inputs;
    Kind request{{}, options, "matrix " + std::to_string(session.next_call().value)};
    for (const auto& [matrix, transform, factor] : operands) {
      const auto* const given = std::get_if<Matrix<T>>(&matrix);
      const Name name = given != nullptr ? "operand " + std::to_string(request.terms.size())
                                         : name_of(std::get<Protected<T>>(matrix));
      if (given != nullptr) inputs[name] = *given;
      request.terms.push_back({name, transform, Complex(factor)});
    }
    const Answer<T> answer = run<T>(std::move(inputs), {request});
    return {answer, answer.matrix, answer.residual};
  }

  /// A handle of another Solver gets a name that nothing has.
  template <class T>
  Name name_of(const Protected<T>& matrix) const {
    const auto found = handles_.find(matrix.id);
    return found != handles_.end() ? found->second : Name();
  }

  Settings settings;
  EngineSession session;
  Member member;
  JobState state;
  bool has_answer = false;  ///< A solve or a product has been asked for.

 private:
  void begin_counting() {
    first_failure_ = failures_told_;
    const auto lock = session.engine().lock();
    tasks_before_ = session.engine().workers().counts();
  }

  void add_job_figures(Result& result) {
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
      failures_told_ = std::ssize(plan.losses);
      damaged_links = plan.damaged_links.size();
      // A caller's arrays are covered only by the ranks that hold none.
      const Index beyond_arrays =
          std::max(Index{0}, std::ssize(plan.members) - state.latest.ranks_with_arrays);
      result.redundancy_left = static_cast<int>(
          std::min(plan.redundancy().value_or(0), beyond_arrays / state.latest.process_rows));
    });
    for (std::size_t i = 0; i < counts.size(); ++i)
      result.tasks[codelets::kNames.at(i)] = counts[i];
    const std::vector<Failure> failures = session.failures();
    result.failures.assign(failures.begin() + first_failure_, failures.begin() + failures_told_);
    result.resent = session.resent();
    result.resent.resize(damaged_links);
    result.settings = settings.in_force(state.latest.lookahead);
    result.settings["workers"] = session.workers();
    result.settings["reserved_workers"] = session.reserved_workers();
  }

  /// The stored matrices of which the caller may still have a Protected.
  std::map<std::weak_ptr<const Index>, Name, std::owner_less<>> handles_;
  std::map<std::string, Index> tasks_before_;
  Index first_failure_ = 0;
  Index failures_told_ = 0;
};

template <Scalar T>
Answer<T> Runner::run(Solver& solver, Inputs<T> inputs, std::vector<Request> requests,
                      const std::function<void()>& after_each) {
  return solver.impl_->run<T>(std::move(inputs), std::move(requests), after_each);
}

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
  runtime::SurvivorsCommunicator communicator(impl_->session.engine().communicator());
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
  MatrixSource<T> source(as_input<T>(b), size(), 0);
  impl_->session.commit_action([&](Attempt& attempt) { source.require_same(attempt, {}); });
  return impl_->session.commit([&](Attempt& attempt) { return ft::gather(attempt, source); })
      .values;
}

template <Scalar T>
void Solver::read(const Protected<T>& matrix, Index row, Index col, Block<T> block) {
  impl_->session.commit_action([&](Attempt& attempt) {
    MatrixSource<T> source(stored_matrix<T>(impl_->state, impl_->name_of(matrix)));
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
  impl_->session.flush_events();
}

std::string Solver::once(const std::function<std::string()>& work) {
  EngineSession& session = impl_->session;
  std::string text = session.commit([&](Attempt& attempt) {
    // After a solve or a product, `once` is how the answer gets written.
    if (impl_->has_answer) attempt.pass(Milestone::write);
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

#define INSTANTIATE(T)                                                                         \
  template Answer<T> Runner::run(Solver&, Inputs<T>, std::vector<Request>,                     \
                                 const std::function<void()>&);                                \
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
