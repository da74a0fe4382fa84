#include "ft/lu/linear_system.hpp"

#include <random>

#include "ft/matrix/dealt_columns.hpp"
#include "ft/program/stopwatch.hpp"
#include "hotlu/detail/numbers.hpp"

namespace hotlu::ft {
namespace {

using kernels::Op;

/// Below this scaled rcond, the rounding of a replacement may be all that hides a zero pivot.
constexpr double kDoubtfulRcond = 64 * kEpsilon<double>;
/// At this share of a correction that is wrong, refinement takes 26 steps to the digits of a
/// double.
constexpr double kSlowestContraction = 0.25;

double reciprocal(Extended condition) {
  return condition > 0 ? static_cast<double>(1 / condition) : 0;
}

/// This rank's own of some columns.
template <class T>
Packed<T> read_own_columns(const Attempt& attempt, const Generated<T>& matrix,
                           const Partition& owners, Index first_col) {
  const Range<Index> own = owners.of(attempt.self());
  Packed<T> columns(matrix.rows, own.size());
  fill_block(matrix, 0, first_col + own.first, columns.view);
  return columns;
}

template <class T>
bool is_finite(T value) {
  return std::isfinite(std::real(value)) && std::isfinite(std::imag(value));
}

}  // namespace

template <class T>
struct LinearSystem<T>::Batch {
  Packed<T> x;  ///< Whole.
  std::optional<Errors> errors;
  int refinements = 0;
};

template <class T>
struct LinearSystem<T>::Weights {
  const std::vector<Extended>& left;
  const std::vector<Extended>& right;
};

template <class T>
LinearSystem<T>::LinearSystem(Session& session, MatrixSource<T> a, const Problem& problem,
                              const codelets::Priorities& priorities, bool estimate_condition,
                              const std::optional<Problem>& lowered)
    : session_(session),
      a_(std::move(a)),
      problem_(problem),
      priorities_(priorities),
      estimates_condition_(estimate_condition),
      factors_(Factorization<T>::make(session, lowered.value_or(problem), priorities,
                                      lowered.has_value())) {}

template <class T>
void LinearSystem<T>::factor() {
  is_factored_ = false;
  for (factor_once(); !can_trust_factors(); factor_once()) {
    if (is_mixed()) fall_back();
  }
  if (zero_pivot_) {
    const std::string pivot = "zero pivot in column " + std::to_string(*zero_pivot_ + 1);
    const std::optional<std::string> growth = blame_growth();
    throw Error(Status::singular,
                growth ? pivot + *growth : "the matrix is singular to working precision: " + pivot);
  }
  is_factored_ = true;
}

template <class T>
void LinearSystem<T>::fall_back() {
  factors_ = Factorization<T>::make(session_, problem_, priorities_, false);
  factorizations_ = 0;
  fell_back_ = true;
}

template <class T>
void LinearSystem<T>::factor_once() {
  ++factorizations_;
  {
    const Stopwatch all(factor_seconds_);
    scaling_ = factors_->factor(a_, input_seconds_);
  }
  const UpperFactor u =
      session_.commit([&](Attempt& attempt) { return factors_->inspect(attempt); });
  zero_pivot_ = u.zero_pivot;
  pivot_growth_ = std::isnan(u.largest) ? HUGE_VAL : u.largest / scaling_.scaled_largest;
  rcond_ = scaled_rcond_ = std::nullopt;
}

// A replacement, or a lower precision, can turn a zero pivot into a tiny one, and a tiny one into
// zero. In single precision rcond cannot tell: that of any large matrix is near epsilon.
template <class T>
bool LinearSystem<T>::can_trust_factors() {
  if (zero_pivot_) return !is_rough();
  const bool is_single = factors_->is_single();
  if (is_single && is_rough() && !refinement_converges()) return false;
  if (estimates_condition_ || (is_rough() && !is_single)) estimate_condition();
  return is_single || !is_rough() || *scaled_rcond_ >= kDoubtfulRcond;
}

// The caller's B might hide that A is singular. A random one does not.
template <class T>
bool LinearSystem<T>::refinement_converges() {
  const Stopwatch timed(factor_seconds_);
  return session_.commit([&](Attempt& attempt) {
    const Partition owners = Partition::even(attempt.plan().members, 1);
    const Packed<T> b(order(), owners.of(attempt.self()).size());
    std::mt19937_64 random(1);
    for (Index row = 0; row < b.view.rows * b.view.cols; ++row) {
      const Extended entry = std::ldexp(static_cast<Extended>(random()), -64) - 0.5L;
      b.view(row, 0) =
          static_cast<kernels::Real<T>>(entry / scaling_.rows[static_cast<std::size_t>(row)]);
    }
    return Refinement<T>(attempt, a_, scaling_, *factors_, owners, b.view, false).first_change() <
           kSlowestContraction;
  });
}

template <class T>
void LinearSystem<T>::estimate_condition() {
  const std::vector<Extended> ones(scaling_.rows.size(), 1);
  std::vector<Weights> weights{{ones, ones}};
  if (estimates_condition_ && !scaling_.is_identity)
    weights.push_back({scaling_.columns, scaling_.rows});
  const std::vector<Extended> norms = estimate_norms(Op::none, weights);
  scaled_rcond_ = reciprocal(scaling_.scaled_norm_one * norms.front());
  if (!estimates_condition_) return;
  rcond_ = scaling_.is_identity ? *scaled_rcond_ : reciprocal(scaling_.norm_one * norms.back());
}

/// The 1-norms of diag(left) op(inv(R A C)) diag(right). They share their passes over the factors.
template <class T>
std::vector<Extended> LinearSystem<T>::estimate_norms(Op op, const std::vector<Weights>& all) {
  const auto weigh = [](const std::vector<Extended>& weights, const T* from, T* to) {
    const Extended largest = std::ranges::max(weights);
    for (const Extended weight : weights)
      *to++ = *from++ * static_cast<kernels::Real<T>>(weight / largest);
  };
  return session_.commit([&](Attempt& attempt) {
    const auto solve = factors_->solver(attempt);
    std::vector estimators(all.size(), kernels::NormEstimator<T>(order()));
    for (bool is_plain = true;
         std::ranges::any_of(estimators, [](const auto& one) { return one.request.has_value(); });
         is_plain = !is_plain) {
      const Op applied = is_plain ? Op::none : Op::adjoint;
      std::vector<std::size_t> asking;
      for (std::size_t i = 0; i < all.size(); ++i) {
        if (estimators[i].request == applied) asking.push_back(i);
      }
      if (asking.empty()) continue;
      const Partition owners = Partition::even(attempt.plan().members, std::ssize(asking));
      const Packed<T> x(tiling().padded(), owners.total());
      for (Index col = 0; const std::size_t i : asking)
        weigh(is_plain ? all[i].right : all[i].left, estimators[i].x.data(), x.view.column(col++));
      const kernels::View<T> own = x.columns(owners.of(attempt.self())).view;
      solve(applied == op ? Op::none : Op::adjoint, owners, own);
      const Packed<T> solved = replicate<T>(attempt, owners, own.top(order()));
      for (Index col = 0; const std::size_t i : asking) {
        weigh(is_plain ? all[i].left : all[i].right, solved.view.column(col++),
              estimators[i].x.data());
        estimators[i].advance();
      }
    }
    std::vector<Extended> norms;
    for (std::size_t i = 0; i < all.size(); ++i)
      norms.push_back(estimators[i].estimate * std::ranges::max(all[i].left) *
                      std::ranges::max(all[i].right));
    return norms;
  });
}

template <class T>
void LinearSystem<T>::solve(const Generated<T>& b, const SolveOptions& options,
                            Solution<T>& solution) {
  const Index batches = ceil_div(b.cols, most_columns_at_once(tiling()));
  std::optional<Errors> errors;
  for (Index i = 0; i < batches;) {
    if (i == 0) {
      errors.reset();
      solution.x.clear();
      solution.refinements = 0;
    }
    const Range<Index> cols{i * b.cols / batches, (i + 1) * b.cols / batches};
    Batch batch;
    double seconds = 0;
    double untimed = 0;
    {
      const Stopwatch timed(seconds);
      batch = session_.commit([&](Attempt& attempt) {
        solution.x.reserve(static_cast<std::size_t>(b.rows * b.cols));
        return solve_batch(attempt, b, cols, options, untimed);
      });
      if (i + 1 == batches) runtime::trim_pool();  // X can take the memory that is now idle.
      const std::span<const T> entries = contents<T>(batch.x.buffer);
      solution.x.insert(solution.x.end(), entries.begin(), entries.end());
    }
    solution.seconds += seconds - untimed;
    solution.refinements = std::max(solution.refinements, batch.refinements);
    if (batch.errors) (errors ? *errors : errors.emplace()).merge(*batch.errors);
    ++i;
    if (is_rough() && !is_accurate(*batch.errors, batch.refinements > 0)) {
      if (is_mixed()) fall_back();
      factor();
      i = 0;
    }
  }
  solution.norm_a = static_cast<double>(scaling_.norm_inf);
  if (errors) judge(*errors, options, solution);
}

/// Adds the seconds of input and of the check to `untimed`.
template <class T>
auto LinearSystem<T>::solve_batch(Attempt& attempt, const Generated<T>& b, Range<Index> cols,
                                  const SolveOptions& options, double& untimed) -> Batch {
  const Partition owners = Partition::even(attempt.plan().members, cols.size());
  Packed<T> sides;
  {
    const Stopwatch input(untimed);
    sides = read_own_columns(attempt, b, owners, cols.first);
    if (!std::ranges::all_of(contents<T>(sides.buffer), is_finite<T>))
      throw Error(Status::bad_input, "the right-hand side is not finite");
  }
  factors_->await(attempt);
  attempt.with_protocol([](RankProtocol& protocol) { protocol.enter(Fault::Phase::solve); });
  Refinement<T> refinement(attempt, a_, scaling_, *factors_, owners, sides.view,
                           estimates_condition_);

  Batch batch;
  // X of mixed precision is always a refined one, whichever factors it came from in the end.
  const bool refines = options.refine || is_mixed() || fell_back_;
  if (!refines && (is_rough() || estimates_condition_ || options.threshold > 0)) {
    barrier(attempt);  // Else a rank with no part in the solve would count that as the check.
    const Stopwatch check(untimed);
    batch.errors = refinement.measure(is_rough()             ? Magnitudes::each
                                      : estimates_condition_ ? Magnitudes::bound
                                                             : Magnitudes::none);
    if (!is_rough()) batch.errors->backward = 0;
  }
  // Even unasked, X is refined if a replacement has left it worse than LU alone would.
  if (refines || (is_rough() && !is_accurate(*batch.errors, false)))
    batch.errors = refinement.refine(is_rough() ? 2 : 1, batch.refinements);
  batch.x = replicate<T>(attempt, owners, refinement.x());
  return batch;
}

template <class T>
bool LinearSystem<T>::is_accurate(const Errors& errors, bool is_refined) const {
  return errors.backward <= 16 * errors.rounding ||
         (!is_refined && errors.backward <= 4 * static_cast<double>(order()) * kEpsilon<T>);
}

template <class T>
void LinearSystem<T>::judge(const Errors& errors, const SolveOptions& options,
                            Solution<T>& solution) {
  if (options.refine || is_rough() || fell_back_) solution.backward_error = errors.backward;
  if (options.threshold > 0) solution.residual = errors.scaled_residual;
  const std::optional<std::string> growth = blame_growth();

  if (estimates_condition_) {
    // The inf-norm of |inv(A)| u is the 1-norm of diag(u) inv(A)^H.
    std::vector<Extended> weights = errors.uncertainty;
    std::ranges::transform(weights, scaling_.rows, weights.begin(), std::multiplies());
    const bool is_zero = std::ranges::count(weights, 0) == order();
    const Extended norm =
        is_zero ? 0 : estimate_norms(Op::adjoint, {{weights, scaling_.columns}}).front();
    const double bound = std::isnan(norm) ? HUGE_VAL : static_cast<double>(norm);
    solution.error_bound = bound;
    // A small bound shows that the matrix was only scaled badly.
    solution.nearly_singular =
        !growth && *scaled_rcond_ < 2 * kEpsilon<T> && (is_zero || bound * bound > kEpsilon<T>);
    if (bound >= 0.1) {
      solution.warning =
          "X may have no correct digits (error bound " + two_digits(bound) + ')' +
          growth.value_or(solution.nearly_singular ? ": A is singular to working precision"
                                                   : ": the system is ill-conditioned");
    }
  }
  if (solution.residual && !(*solution.residual < options.threshold)) {
    const std::string fault = std::isfinite(*solution.residual)
                                  ? "the scaled residual is " + two_digits(*solution.residual) +
                                        ", and must be below " + two_digits(options.threshold)
                                  : "X overflows";
    throw Error(Status::inaccurate, fault + growth.value_or(""));
  }
}

// With partial pivoting it stays far below n, but for matrices such as Wilkinson's and Wright's.
template <class T>
std::optional<std::string> LinearSystem<T>::blame_growth() const {
  if (*pivot_growth_ < 100 * static_cast<double>(order())) return {};
  return "; the cause is pivot growth of " + two_digits(*pivot_growth_) +
         ", at which partial pivoting fails even on a well-conditioned matrix";
}

template <class T>
void LinearSystem<T>::describe(Result& result) const {
  result.seconds += factor_seconds_ - input_seconds_;
  result.rcond = rcond_;
  result.pivot_growth = pivot_growth_;
  result.fell_back = fell_back_;
  result.refactored = factorizations_ > 1;
}

template <class T>
std::vector<T> LinearSystem<T>::multiply(const Generated<T>& x) {
  const Packed<T> whole = session_.commit([&](Attempt& attempt) {
    const Partition owners = Partition::even(attempt.plan().members, x.cols);
    const Packed<T> own = read_own_columns(attempt, x, owners, 0);
    const auto round = [&]<class Sum>(const Product<Sum>& product) {
      std::ranges::transform(contents<Sum>(product.values.buffer), own.view.data,
                             [](Sum entry) { return static_cast<T>(entry); });
    };
    std::visit(round, a_.times(attempt, scaling_.is_moderate, owners, own.view, Magnitudes::none));
    return replicate<T>(attempt, owners, own.view);
  });
  return {whole.view.data, whole.view.column(x.cols)};
}

#define INSTANTIATE(T) template class LinearSystem<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
