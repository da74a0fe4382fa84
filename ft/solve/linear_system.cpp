#include "ft/solve/linear_system.hpp"

#include "ft/matrix/dealt_columns.hpp"
#include "ft/program/coded_matrix.hpp"
#include "ft/solve/condition.hpp"
#include "ft/solve/least_squares.hpp"
#include "hotlu/detail/numbers.hpp"

namespace hotlu::ft {
namespace {

using kernels::Op;

// Only A and its adjoint are worked with. For the other two transforms, B and X are conjugated.
Op op_of(Transform transform) { return is_adjoint(transform) ? Op::adjoint : Op::none; }

template <class T>
void conjugate_for(Transform transform, std::span<T> entries) {
  if (transform == Transform::transpose || transform == Transform::conjugate)
    std::ranges::transform(entries, entries.begin(), kernels::conjugate<T>);
}

/// Reads this rank's portion of the columns that `owners` deals out, which start at `first_col`.
template <class T>
Packed<T> read_own_columns(const Attempt& attempt, const Generated<T>& matrix,
                           const Partition& owners, Index first_col, Transform transform) {
  const Range<Index> own = owners.of(attempt.self());
  Packed<T> columns(matrix.rows, own.size());
  fill_block(matrix, 0, first_col + own.first, columns.view);
  conjugate_for(transform, std::span(columns.view.data, columns.view.column(own.size())));
  return columns;
}

template <class T>
bool is_finite(T value) {
  return std::isfinite(std::real(value)) && std::isfinite(std::imag(value));
}

}  // namespace

template <class T>
struct LinearSystem<T>::Batch {
  Packed<T> x;  ///< All columns of the batch.
  std::optional<Errors> errors;
  int refinements = 0;
  std::vector<double> residual_norms;
};

template <class T>
bool LinearSystem<T>::solve(const Generated<T>& b, const SolveOptions& options, Solving& progress,
                            Accuracy& accuracy, std::vector<T>& x, Seconds& seconds) {
  const Index batches = ceil_div(
      b.cols, most_columns_at_once(problem_.tiling.group_width, factors_.method, factors_.rows()));
  const Index i = progress.batches_done;
  if (i == batches) {
    accuracy.norm_a = static_cast<double>(scaling().of(op_of(options.transform)).norm_inf);
    if (progress.errors) judge(*progress.errors, options, accuracy);
    return true;
  }

  const Stopwatch timed(seconds.all);
  const Batch batch = commit_on_factors([&](Attempt& attempt) {
    const Index rows = factors_.rows_of_b_and_x(is_adjoint(options.transform)).second;
    x.reserve(static_cast<std::size_t>(rows * b.cols));
    return solve_batch(attempt, b, {i * b.cols / batches, (i + 1) * b.cols / batches}, options,
                       seconds.untimed);
  });
  if (factors_.is_rough() && !is_accurate(*batch.errors, batch.refinements > 0)) {
    start_over();
    progress = {};
    accuracy = {};
    x.clear();
    return false;
  }
  if (++progress.batches_done == batches) runtime::trim_pool();  // X can take the idle memory.
  const std::span<const T> entries = contents<T>(batch.x.buffer);
  x.insert(x.end(), entries.begin(), entries.end());
  conjugate_for(options.transform, std::span(x).last(entries.size()));
  std::ranges::copy(batch.residual_norms, std::back_inserter(accuracy.residual_norms));
  accuracy.refinements = std::max(accuracy.refinements, batch.refinements);
  if (batch.errors)
    (progress.errors ? *progress.errors : progress.errors.emplace()).merge(*batch.errors);
  return false;
}

/// Adds the seconds of input and of the check to `untimed`.
template <class T>
auto LinearSystem<T>::solve_batch(Attempt& attempt, const Generated<T>& b, Range<Index> cols,
                                  const SolveOptions& options, double& untimed) -> Batch {
  const Partition owners = Partition::even(attempt.plan().members, cols.size());
  Packed<T> sides;
  {
    const Stopwatch input(untimed);
    sides = read_own_columns(attempt, b, owners, cols.first, options.transform);
    if (!std::ranges::all_of(contents<T>(sides.buffer), is_finite<T>))
      throw Error(Status::bad_input, "the right-hand side is not finite");
  }
  const bool has_replacement = await_matrix(attempt, factors_.matrix).plan.has_replacement;
  const bool is_rough = factors_.is_lowered || has_replacement;
  attempt.pass(Milestone::solve);
  Batch batch;
  if (factors_.method == Method::qr) {
    LeastSquares<T> problem(attempt, a_, factors_, *method_, op_of(options.transform), owners,
                            sides.view);
    batch.refinements = problem.refine(options.refine, is_rough);
    barrier(attempt);
    const Stopwatch check(untimed);
    batch.errors = problem.measure(batch.residual_norms);
    batch.x = replicate<T>(attempt, owners, problem.x());
    return batch;
  }
  Refinement<T> refinement(attempt, a_, factors_, *method_, op_of(options.transform), owners,
                           sides.view, factors_.estimates_condition);

  // In mixed precision X is always refined, even after a fall back to full precision.
  const bool refines = options.refine || factors_.is_lowered || factors_.figures.fell_back;
  if (!refines && (is_rough || factors_.estimates_condition || options.threshold > 0)) {
    barrier(attempt);  // Else a rank with no part in the solve would time its wait as the check.
    const Stopwatch check(untimed);
    batch.errors = refinement.measure(is_rough                       ? Magnitudes::each
                                      : factors_.estimates_condition ? Magnitudes::bound
                                                                     : Magnitudes::none);
    if (!is_rough) batch.errors->backward = 0;
  }
  // Even unasked, X is refined if a replacement has left it worse than LU alone would.
  if (refines || (is_rough && !is_accurate(*batch.errors, false)))
    batch.errors = refinement.refine(is_rough ? 2 : 1, batch.refinements);
  batch.x = replicate<T>(attempt, owners, refinement.x());
  return batch;
}

template <class T>
bool LinearSystem<T>::is_accurate(const Errors& errors, bool is_refined) const {
  return errors.backward <= 16 * errors.rounding ||
         (!is_refined && errors.backward <= 4 * static_cast<double>(order()) * kEpsilon<T>);
}

template <class T>
void LinearSystem<T>::judge(const Errors& errors, const SolveOptions& options, Accuracy& accuracy) {
  if (options.refine || factors_.is_rough() || factors_.figures.fell_back)
    accuracy.backward_error = errors.backward;
  if (options.threshold > 0) accuracy.residual = errors.scaled_residual;
  const std::optional<std::string> growth = blame_growth();

  if (factors_.method == Method::qr) {
    accuracy.nearly_singular = !has_full_rank();
    if (accuracy.nearly_singular)
      accuracy.warning =
          "X may have no correct digits: the ridge is too small to make up for A's rank";
  } else if (factors_.estimates_condition) {
    // The inf-norm of |inv(A)| u is the 1-norm of diag(u) inv(A)^H, and likewise for A^H.
    const Op op = op_of(options.transform);
    const Scaling scales = scaling().of(op);
    std::vector<Extended> weights = errors.uncertainty;
    std::ranges::transform(weights, scales.rows, weights.begin(), std::multiplies());
    const bool is_zero = std::ranges::count(weights, 0) == order();
    const auto [norm, of_adjoint] = commit_on_factors([&](Attempt& attempt) {
      const auto solve = method_->solver(attempt, factors_);
      const auto estimate = [&](Op applied, const DiagonalWeights& sides) {
        return estimate_norms<T>(attempt, factors_, solve, applied, {sides}).front();
      };
      std::pair<Extended, Extended> norms;
      if (!is_zero)
        norms.first = estimate(op == Op::none ? Op::adjoint : Op::none, {weights, scales.columns});
      if (op == Op::adjoint) norms.second = estimate(op, {scales.columns, scales.rows});
      return norms;
    });
    if (op == Op::adjoint) accuracy.rcond = reciprocal(scales.norm_one * of_adjoint);
    const double bound = std::isnan(norm) ? HUGE_VAL : static_cast<double>(norm);
    accuracy.error_bound = bound;
    // A small bound shows that the matrix was only scaled badly.
    accuracy.nearly_singular = !growth && *factors_.scaled_rcond < 2 * kEpsilon<T> &&
                               (is_zero || bound * bound > kEpsilon<T>);
    if (bound >= 0.1) {
      accuracy.warning =
          "X may have no correct digits (error bound " + two_digits(bound) + ')' +
          growth.value_or(accuracy.nearly_singular ? ": A is singular to working precision"
                                                   : ": the system is ill-conditioned");
    }
  }
  if (accuracy.residual && !(*accuracy.residual < options.threshold)) {
    const std::string fault = std::isfinite(*accuracy.residual)
                                  ? "the scaled residual is " + two_digits(*accuracy.residual) +
                                        ", and must be below " + two_digits(options.threshold)
                                  : "X overflows";
    throw Error(Status::inaccurate, fault + growth.value_or(""));
  }
}

// With partial pivoting the growth stays far below n, except for matrices such as Wilkinson's and
// Wright's.
template <class T>
std::optional<std::string> LinearSystem<T>::blame_growth() const {
  if (factors_.figures.pivot_growth.value_or(0) < 100 * static_cast<double>(order())) return {};
  return "; the cause is pivot growth of " + two_digits(*factors_.figures.pivot_growth) +
         ", at which partial pivoting fails even on a well-conditioned matrix";
}

template <class T>
Dense<T> LinearSystem<T>::multiply(const Generated<T>& x, Transform transform) {
  const Packed<T> whole = session_.commit([&](Attempt& attempt) {
    const Partition owners = Partition::even(attempt.plan().members, x.cols);
    const Packed<T> own = read_own_columns(attempt, x, owners, 0, transform);
    const Packed<T> rounded(factors_.rows_of_b_and_x(is_adjoint(transform)).first, own.view.cols);
    const auto round = [&]<class Sum>(const Product<Sum>& product) {
      std::ranges::transform(contents<Sum>(product.values.buffer), rounded.view.data,
                             [](Sum entry) { return static_cast<T>(entry); });
    };
    std::visit(round, a_.times(attempt, op_of(transform), scaling().is_moderate, owners, own.view,
                               Magnitudes::none));
    return replicate<T>(attempt, owners, rounded.view);
  });
  Dense<T> product{whole.view.rows, x.cols, {whole.view.data, whole.view.column(x.cols)}};
  conjugate_for(transform, std::span(product.values));
  return product;
}

#define INSTANTIATE(T) template class LinearSystem<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
