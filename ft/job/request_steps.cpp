#include "ft/job/request_steps.hpp"

#include "ft/job/folder_uses.hpp"
#include "ft/job/methods.hpp"
#include "ft/solve/linear_system.hpp"
#include "ft/solve/saved_factors.hpp"

namespace hotlu::ft {
namespace {

using namespace requests;
using RequestStage = RequestProgress::Stage;

void require(bool holds, const std::string& message) {
  if (!holds) throw Error(Status::bad_input, message);
}

/// Makes one commit.
std::vector<Name> lost_objects(const JobState& state, Session& session) {
  return session.commit([&](Attempt& attempt) {
    std::vector<Name> names;
    for (const auto& [name, object] : state.objects) {
      for (const Call id : object.matrices()) {
        if (attempt.plan().matrices.at(id).stage == Stage::lost) names.push_back(name);
      }
    }
    return names;
  });
}

template <class T>
Form<T> form_of(const Term& term) {
  Form<T> form{static_cast<kernels::Real<T>>(term.factor.real()),
               term.transform == Transform::transpose || term.transform == Transform::adjoint,
               term.transform == Transform::adjoint || term.transform == Transform::conjugate};
  if constexpr (!kernels::is_real<T>) form.factor = T(term.factor);
  return form;
}

/// One step of the request in hand. Each `step` returns whether its request is done.
template <class T>
class Stepper {
 public:
  Stepper(JobState& state, Member& member)
      : state_(state),
        progress_(state.progress),
        member_(member),
        session_(member.session),
        tuner_(member.tuner),
        held_(member.holdings<T>()),
        checkpoints_(state, member) {}

  bool step(const Factor& request) {
    if (progress_.stage == RequestStage::checked) return open_folders(request);
    if (progress_.stage == RequestStage::ready) {
      note_layout(problem_of(request.result));
      state_.latest.ranks_with_arrays = original(request.result).source.ranks_with_arrays();
      return factor(request.result);
    }
    forget(state_, member_, request.result);
    check([&](Attempt&) {
      const MatrixSource<T> a = open(request.a, request.options);
      require_fit(request.options, a.rows(), a.cols());
      tuner_.check(request.options, std::max(a.rows(), a.cols()));
    });
    FactoredMatrix made{request.options, request.a};
    if (!held_.inputs.contains(request.a))
      made.original = std::get<StoredMatrix>(state_.objects.at(request.a).value);
    const MatrixSource<T> a = open(request.a, request.options);
    made.factors = first_factors(request.options, a.rows(), a.cols(), kernels::is_single<T>);
    state_.objects[request.result] = {kScalarType<T>, std::move(made)};
    return false;
  }

  bool step(const Solve& request) {
    const auto [rows_of_b, rows_of_x] =
        factored(request.factors).factors.rows_of_b_and_x(is_adjoint(request.options.transform));
    if (progress_.stage != RequestStage::ready) return gather_columns(request.b, rows_of_b);
    const Generated<T> b = columns(request.b);
    if (b.cols == 0) return true;
    if (!are_ready(request.factors)) {
      factor(request.factors);  // The first factors were not good enough for this B.
      return false;
    }
    if (!checkpoints_.allow_work(factored(request.factors).options, saveable(request.factors),
                                 member_.seconds))
      return false;
    Dense<T>& x = held_.columns[request.result];
    std::tie(x.rows, x.cols) = std::tie(rows_of_x, b.cols);
    return system(request.factors)
        .solve(b, request.options, progress_.solving, state_.outcome.accuracy, x.values,
               member_.seconds);
  }

  bool step(const Apply& request) {
    if (progress_.stage != RequestStage::ready)
      return gather_columns(
          request.x,
          factored(request.factors).factors.rows_of_b_and_x(is_adjoint(request.transform)).second);
    held_.columns[request.result] =
        system(request.factors).multiply(columns(request.x), request.transform);
    return true;
  }

  bool step(const Sum& request) {
    if (progress_.stage == RequestStage::unchecked)
      return check_terms(request.terms, request.options);
    std::vector<FormedSource<T>>& terms = operands(request.terms, request.options);
    const FormedSource<T>& a = terms.front();
    require(shape_of(a) == shape_of(terms.back()),
            "a matrix of " + shape_of(a) + " cannot be added to one of " + shape_of(terms.back()));
    const Problem problem = tuner_.storage(request.options, a.rows(), a.cols(), request.options.nb);
    note_layout(problem);
    const Tiling rows = tuner_.rows(request.options, a.rows());
    const Stopwatch timed(member_.seconds.all);
    const StoredMatrix sum = store<T>(
        session_, rows, problem,
        [&] { return std::make_shared<Storage<T>>(session_, rows, problem, tuner_.priorities); },
        [&](Attempt& attempt, Destination<T> to) {
          for (FormedSource<T>& term : terms) {
            term.load(attempt, to);
            to.adds = true;
          }
        });
    state_.objects[request.result] = {kScalarType<T>, sum};
    return true;
  }

  bool step(const Multiply& request) {
    Options options = request.options;
    options.factors = options.save_factors = {};
    if (progress_.stage == RequestStage::unchecked) return check_terms(request.terms, options);
    std::vector<FormedSource<T>>& terms = operands(request.terms, options);
    ProductOperands<T> all{terms[0], terms[1], terms.size() > 2 ? &terms[2] : nullptr};
    const ProductShape shape{all.a.rows(), all.a.cols(), all.b.cols()};
    require(all.b.rows() == shape.k, "a matrix of " + shape_of(all.a) +
                                         " cannot be multiplied with one of " + shape_of(all.b));
    if (all.c != nullptr) {
      require(all.c->rows() == shape.m && all.c->cols() == shape.n,
              "a matrix of " + shape_of(*all.c) + " cannot be added to the product of " +
                  shape_of(all.a) + " and " + shape_of(all.b));
      if (all.c->form.factor == T(0)) all.c = nullptr;  // As in the BLAS, C is then not read.
    }
    if (checkpoints_.open_next(folders_of<T>(request, shape))) return false;
    Multiplying& multiplying = progress_.multiplying;
    const bool loads = multiplying.stage == Multiplying::Stage::load;
    Problem work = with_arrays(tuner_.product(options, shape, session_.workers()),
                               state_.latest.ranks_with_arrays);
    if (const Folder* const source = checkpoints_.source(options)) {
      // The steps keep their depth. The width of B's tile columns is the new grid's choice.
      work.tiling.nb = source->saved.nb;
      work.resumed = {source->saved.step};
      if (loads) state_.outcome.resumed_from = source->saved.step.value;
    }
    note_layout(work);
    MatrixProduct<T> product{session_,
                             all,
                             tuner_.rows(options, shape.m),
                             work,
                             tuner_.storage(options, shape.m, shape.n, work.further_nb),
                             tuner_.priorities,
                             held_.result_storage};
    if (loads) {
      checkpoints_.load(options, true, [&](const Resumption& resumption) {
        product.advance(multiplying, resumption, member_.seconds);
        return multiplying.work;
      });
      return false;
    }
    const Saveable sums{multiplying.work,
                        [&](Attempt& attempt) { product.protect_operands(attempt, multiplying); },
                        [&](Attempt& attempt) { return product.snapshot(attempt, multiplying); }};
    if (multiplying.stage == Multiplying::Stage::multiply &&
        !checkpoints_.allow_work(options, sums, member_.seconds))
      return false;
    const std::optional<double> residual = product.advance(multiplying, {}, member_.seconds);
    if (!residual) return false;

    state_.outcome.accuracy.residual = residual;
    state_.objects[request.result] = {kScalarType<T>, multiplying.result};
    if (*residual < SolveOptions().threshold) return true;
    throw Error(Status::inaccurate, std::isfinite(*residual)
                                        ? "the product fails its check against the operands"
                                        : "the product overflows");
  }

  bool step(const Estimate& request) {
    system(request.factors).estimate_condition(true);
    return true;
  }

  bool step(const Save& request) {
    if (checkpoints_.open_next(folders_of<T>(request, factored(request.factors).factors,
                                             original(request.factors).source)))
      return false;
    const std::string error =
        checkpoints_.save_factors({.save_factors = request.folder}, saveable(request.factors));
    if (!error.empty()) throw Error(Status::refused, error);
    return true;
  }

  bool step(const Drop& request) {
    for (const Name& name : lost_objects(state_, session_)) forget(state_, member_, name);
    for (const Name& name : request.names) forget(state_, member_, name);
    return true;
  }

 private:
  /// A request's first commit, which also frees the stored matrices that all callers have dropped.
  void check(const std::function<void(Attempt&)>& work) {
    const std::vector<char> are_dropped = session_.commit([&](Attempt& attempt) {
      work(attempt);
      std::vector<char> flags;
      for (const auto& [name, object] : state_.objects) {
        if (std::holds_alternative<StoredMatrix>(object.value))
          flags.push_back(member_.dropped.contains(name) ? 1 : 0);
      }
      if (!flags.empty()) reduce(attempt, flags, [](char a, char b) { return std::min(a, b); });
      return flags;
    });
    auto flag = are_dropped.begin();
    std::erase_if(state_.objects, [&](const auto& entry) {
      return std::holds_alternative<StoredMatrix>(entry.second.value) && *flag++ != 0 &&
             member_.dropped.erase(entry.first) > 0;
    });
    progress_.stage = RequestStage::checked;
  }

  bool check_terms(const std::vector<Term>& terms, const Options& options) {
    check([&](Attempt& attempt) {
      for (const FormedSource<T>& a : operands(terms, options)) {
        a.source.require_same(attempt);
        require(a.rows() > 0 && a.cols() > 0,
                "a matrix must not be empty, but one is " + shape_of(a));
        require(std::isfinite(kernels::abs1(a.form.factor)), "an operand's factor is not finite");
        tuner_.check(options, std::max(a.rows(), a.cols()));
      }
    });
    Index& arrays = state_.latest.ranks_with_arrays = 0;
    for (const FormedSource<T>& a : held_.operands)
      arrays = std::max(arrays, a.source.ranks_with_arrays());
    return false;
  }

  /// Checks that columns have so many rows, and then makes them readable on every member.
  bool gather_columns(const Name& name, Index rows) {
    if (progress_.stage == RequestStage::unchecked) {
      check([&](Attempt& attempt) { open(name, {.checksums = 0}).require_same(attempt, rows); });
      return false;
    }
    MatrixSource<T> source = open(name, {.checksums = 0});
    if (source.generated() == nullptr)
      held_.columns[name] =
          session_.commit([&](Attempt& attempt) { return gather(attempt, source); });
    progress_.stage = RequestStage::ready;
    return false;
  }

  Generated<T> columns(const Name& name) { return *open(name, {}).generated(); }

  /// Throws on this rank alone if there is no such matrix, so the first call belongs in a commit.
  MatrixSource<T> open(const Name& name, const Options& options) {
    const Index parities = Index{options.checksums} * options.grid.rows;
    if (const auto whole = held_.columns.find(name); whole != held_.columns.end())
      return {whole->second.blocks(), member_.ranks, parities};
    if (const auto input = held_.inputs.find(name); input != held_.inputs.end())
      return {input->second, member_.ranks, parities};
    return MatrixSource<T>(stored_matrix<T>(state_, name));
  }

  std::vector<FormedSource<T>>& operands(const std::vector<Term>& terms, const Options& options) {
    while (held_.operands.size() < terms.size()) {
      const Term& term = terms[held_.operands.size()];
      held_.operands.push_back({open(term.matrix, options), form_of<T>(term)});
    }
    return held_.operands;
  }

  FactoredMatrix& factored(const Name& name) {
    const auto found = state_.objects.find(name);
    require(found != state_.objects.end() &&
                std::holds_alternative<FactoredMatrix>(found->second.value),
            "no matrix has been factored");
    require(found->second.scalar == kScalarType<T>,
            "A and B must both be real or both complex, and have the same precision");
    return std::get<FactoredMatrix>(found->second.value);
  }

  Original<T>& original(const Name& name) {
    const FactoredMatrix& a = factored(name);
    const bool is_new = !held_.originals.contains(name);
    if (is_new) {
      const auto* const stored = std::get_if<StoredMatrix>(&a.original);
      held_.originals.try_emplace(name,
                                  stored != nullptr ? MatrixSource<T>(contents<T>(*stored))
                                                    : open(std::get<Name>(a.original), a.options),
                                  a.factors.method == Method::cholesky);
    }
    Original<T>& found = held_.originals.at(name);
    found.source.loaded_into = a.factors.matrix;
    if (is_new && a.factors.is_lowered && a.factors.stage != Factors::Stage::load) {
      found.expect_copy(
          {a.factors.order, a.factors.figures.nb, a.options.grid.rows, a.options.grid.cols});
    }
    return found;
  }

  Problem problem_of(const Name& name) {
    const FactoredMatrix& a = factored(name);
    return with_arrays(
        tuner_.problem(a.options, a.factors.rows(), a.factors.order, session_.workers(),
                       a.factors.is_lowered || kernels::is_single<T>),
        original(name).source.ranks_with_arrays());
  }

  LinearSystem<T> system(const Name& name) {
    Factors& factors = factored(name).factors;
    return {session_, original(name), factors,
            make_factorization<T>(session_, tuner_.priorities, factors), problem_of(name)};
  }

  bool open_folders(const Factor& request) {
    FactoredMatrix& a = factored(request.result);
    const std::span later = std::span(state_.requests).subspan(1);
    if (checkpoints_.open_next(folders_of<T>(request, a.factors, later, held_.inputs)))
      return false;
    if (const Folder* const source = checkpoints_.source(a.options)) {
      resume(a.factors, *source, kScalarType<T>);
      a.options.nb = source->saved.nb;
    }
    progress_.stage = RequestStage::ready;
    return false;
  }

  Saveable saveable(const Name& name) {
    return {factored(name).factors.matrix,
            [this, name](Attempt& attempt) { system(name).protect_original(attempt); },
            [this, name](Attempt& attempt) { return system(name).snapshot(attempt); }};
  }

  bool are_ready(const Name& name) {
    const FactoredMatrix& a = factored(name);
    return a.factors.stage == Factors::Stage::ready &&
           !checkpoints_.has_factors_to_save(a.options, a.factors.matrix);
  }

  /// Returns whether the factors are ready.
  bool factor(const Name& name) {
    FactoredMatrix& a = factored(name);
    Seconds& seconds = member_.factor_seconds[name];
    if (a.factors.stage == Factors::Stage::load) {
      checkpoints_.load(a.options, a.factors.resumed.has_value(),
                        [&](const Resumption& resumption) {
                          system(name).factor(resumption, seconds);
                          return a.factors.matrix;
                        });
    } else if (a.factors.stage == Factors::Stage::ready) {
      a.factors.figures.save_error = checkpoints_.save_factors(a.options, saveable(name));
    } else if (checkpoints_.allow_work(a.options, saveable(name), seconds)) {
      system(name).factor({}, seconds);
    }
    return are_ready(name);
  }

  /// Tells the problem how many ranks the caller's arrays can do without.
  Problem with_arrays(Problem problem, Index ranks_with_arrays) const {
    if (ranks_with_arrays == 0) return problem;
    const Index covered = (member_.ranks - ranks_with_arrays) / problem.tiling.process_rows;
    problem.protection.ranks_for_arrays = member_.ranks - std::min(problem.checksums(), covered);
    return problem;
  }

  void note_layout(const Problem& problem) {
    state_.latest = {problem.tiling.nb, problem.tuning.lookahead, problem.tiling.process_rows,
                     state_.latest.ranks_with_arrays};
  }

  JobState& state_;
  RequestProgress& progress_;
  Member& member_;
  Session& session_;
  const Tuner& tuner_;
  Holdings<T>& held_;
  Checkpoints checkpoints_;
};

}  // namespace

template <class T>
bool step_request(JobState& state, Member& member) {
  Stepper<T> stepper(state, member);
  return std::visit([&](const auto& kind) { return stepper.step(kind); }, state.requests.front());
}

void forget(JobState& state, Member& member, const Name& name) {
  state.objects.erase(name);
  member.factor_seconds.erase(name);
#define FORGET_ORIGINAL(T) member.holdings<T>().originals.erase(name);
  HOTLU_FOR_EACH_SCALAR(FORGET_ORIGINAL)
}

template <class T>
InJob<T> stored_matrix(const JobState& state, const Name& name) {
  const auto found = state.objects.find(name);
  require(found != state.objects.end() && found->second.scalar == kScalarType<T> &&
              std::holds_alternative<StoredMatrix>(found->second.value),
          "the protected matrix is none of this Solver's");
  return contents<T>(std::get<StoredMatrix>(found->second.value));
}

#define INSTANTIATE(T)                               \
  template bool step_request<T>(JobState&, Member&); \
  template InJob<T> stored_matrix(const JobState&, const Name&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
