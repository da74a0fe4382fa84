#include "ft/system.hpp"

#include "ft/collectives.hpp"
#include "ft/column_tasks.hpp"
#include "ft/inverse.hpp"
#include "kernels/norm_estimate.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

constexpr double kEpsilon = 0x1p-53;
constexpr int kMostRefinements = 10;
constexpr Index kPanelsAtStart = 5;

/// Adds its own lifetime to a sum of seconds.
class Stopwatch {
 public:
  explicit Stopwatch(double& sum) : sum_(sum) { sum_ -= runtime::now(); }
  ~Stopwatch() { sum_ += runtime::now(); }
  Stopwatch(const Stopwatch&) = delete;
  Stopwatch& operator=(const Stopwatch&) = delete;

 private:
  double& sum_;
};

template <class T>
double column_norm(const Dense<T>& matrix, Index col) {
  return kernels::largest_entry(matrix.view().col_range(col, col + 1));
}

bool has_replaced_a_column(const Plan& plan) {
  for (const auto& shares : plan.table) {
    for (const Position position : first_n<Position>(shares.size() - plan.problem.checksums)) {
      if (shares[position].slot != Slot(position.value) ||
          shares[position].stamp != shares[Position(0)].stamp)
        return true;
    }
  }
  return false;
}

}  // namespace

template <class T>
System<T>::System(Session& session, Source<T> a, const Problem& problem,
                  const codelets::Priorities& priorities)
    : session_(session), a_(std::move(a)), problem_(problem), priorities_(priorities) {}

// The program only loads. The Node encodes, factors and recovers by itself.
template <class T>
void System<T>::factor() {
  const Stopwatch all(factor_seconds_);
  session_.commit_action([&](Attempt& attempt) {
    const Plan& plan = attempt.plan();
    attempt.with_node([&](Node& node) { problem_.id = node.calls().current(); });
    if (plan.problem.id != problem_.id) {
      const Stopwatch input(input_seconds_);
      if (!tiles_)
        tiles_ = std::make_shared<codelets::LocalMatrix<T>>(problem_.tiling, priorities_,
                                                            session_.engine().workers());
      attempt.end_epoch([&](Node& node) { node.open(problem_, tiles_); });
    }
    if (plan.problem.tiling != problem_.tiling || plan.problem.checksums != problem_.checksums) {
      throw Error(Status::bad_input, "the ranks give different matrix sizes or options");
    }
    if (plan.stage == Stage::loading) {
      load(attempt);
      attempt.end_epoch([](Node& node) { node.mark_loaded(); });
    }
    if (plan.stage == Stage::factoring) a_.protect(attempt);
    await_factors(attempt);
  });
  factor_seconds_ -= input_seconds_;
}

template <class T>
void System<T>::load(Attempt& attempt) {
  {
    const Stopwatch input(input_seconds_);
    // Tasks of an encoding that was cut short may still be queued.
    run_on_columns(attempt, *tiles_, codelets::kScale, Step(0), problem_.tiling.groups(),
                   [](Group) {});
    a_.load(attempt, *tiles_);
    if (const std::optional<Seat> seat = attempt.plan().seat_of(attempt.self())) {
      tiles_->claim_memory(seat->row, kPanelsAtStart,
                           seat->slot.value >= problem_.tiling.group_width);
    }
    // With no checksum nothing is scaled, and the survey only checks the input.
    if (problem_.checksums == 0) survey_ = survey(attempt, *tiles_);
    survey_.scales.clear();
    barrier(attempt);
  }
  if (problem_.checksums == 0) return;
  survey_ = survey(attempt, *tiles_);
  scale_columns(attempt, *tiles_, survey_.scales);
}

template <class T>
double System<T>::estimate_condition() {
  return session_.commit([&](Attempt& attempt) {
    Inverse<T> inverse(attempt, *tiles_, survey_.scales);
    const double norm =
        kernels::estimate_one_norm<T>(order(), [&](kernels::Op op, const std::vector<T>& x) {
          return inverse.apply(op, {order(), 1, x}).values;
        });
    return std::isfinite(norm) ? 1 / norm / survey_.norm_one : 0.0;
  });
}

template <class T>
void System<T>::solve(const Dense<T>& b, const SolveOptions& options, Solution<T>& solution) {
  Dense<T> x;
  {
    const Stopwatch timed(solution.seconds);
    x = session_.commit([&](Attempt& attempt) {
      Inverse<T> inverse(attempt, *tiles_, survey_.scales);
      attempt.with_node([](Node& node) { node.enter(Fault::Phase::solve); });
      return inverse.apply(kernels::Op::none, b);
    });
    if (options.refine) solution.refinements = refine(b, x);
  }
  solution.norm_a = survey_.norm_inf;
  if (options.threshold > 0) solution.residual = scaled_residual(b, x);
  solution.x = std::move(x.values);
}

// Each step commits only X. A sum of columns drowns their small entries, which a small residual
// does not show, so after a replacement there are at least two.
template <class T>
int System<T>::refine(const Dense<T>& b, Dense<T>& x) {
  double previous = 1;
  for (int steps = 0; steps < kMostRefinements;) {
    int least = 1;
    const Dense<T> correction = session_.commit([&](Attempt& attempt) {
      Inverse<T> inverse(attempt, *tiles_, survey_.scales);
      least = has_replaced_a_column(attempt.plan()) ? 2 : 1;
      return inverse.apply(kernels::Op::none, residual(attempt, b, x));
    });
    double change = 0;
    for (Index col = 0; col < x.cols; ++col) {
      if (column_norm(correction, col) != 0)
        change = kernels::larger(change, column_norm(correction, col) / column_norm(x, col));
    }
    if (!std::isfinite(change) || (steps >= least && change >= previous)) return steps;
    kernels::axpy<T>(1, correction.view(), x.view());

    const bool has_converged = change * change <= kEpsilon * previous;  // The next would not show.
    const bool has_stalled = change > previous / 2;
    if (++steps >= least && (has_converged || has_stalled)) return steps;
    previous = change;
  }
  return kMostRefinements;
}

template <class T>
Dense<T> System<T>::residual(Attempt& attempt, const Dense<T>& b, const Dense<T>& x) {
  Dense<T> r{b.rows, b.cols};
  std::ranges::transform(b.values, a_.times(attempt, x).values, r.values.begin(),
                         [](T side, kernels::Wide<T> product) {
                           return static_cast<T>(kernels::Wide<T>(side) - product);
                         });
  return r;
}

template <class T>
double System<T>::scaled_residual(const Dense<T>& b, const Dense<T>& x) {
  const Dense<T> r = session_.commit([&](Attempt& attempt) { return residual(attempt, b, x); });
  double worst = 0;
  for (Index col = 0; col < x.cols; ++col) {
    const double size = survey_.norm_inf * column_norm(x, col) + column_norm(b, col);
    const double error = column_norm(r, col);
    if (error != 0)
      worst = kernels::larger(worst, error / size / (kEpsilon * static_cast<double>(order())));
  }
  return worst;
}

template <class T>
Dense<T> System<T>::multiply(const Dense<T>& x) {
  Dense<T> product = session_.commit([&](Attempt& attempt) {
    return residual(attempt, {order(), x.cols}, x);
  });
  for (T& entry : product.values) entry = T(0) - entry;
  return product;
}

template class System<double>;
template class System<Complex>;

}  // namespace hotlu::ft
