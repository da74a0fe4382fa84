#include "kernels/checked.hpp"

#include <cstring>
#include <numeric>

#include "kernels/own_kernels.hpp"
#include "kernels/wide.hpp"

namespace hotlu::kernels {
namespace {

/// Under partial pivoting |re| + |im| of an entry of L is 2 at most, but for rounding.
constexpr double kLargestMultiplier = 3;

template <class T>
Sums<T> scaled(double alpha, Sums<T> sums) {
  for (T& value : sums.values) value *= static_cast<Real<T>>(alpha);
  for (Real<T>& size : sums.sizes) size *= static_cast<Real<T>>(std::abs(alpha));
  return sums;
}

/// Compares the row sums of `result` with `expected`. The tolerance covers the rounding of the
/// operation and of both sets of sums.
template <class T>
Mismatch compare(const Sums<T>& expected, Input<T> result, Index depth) {
  const Sums<T> found = row_sums<T>(result);
  Mismatch worst;
  for (Index i = 0; i < found.count(); ++i) {
    note_excess(worst, abs1(found.value(i) - expected.value(i)),
                3 * rounding<T>(depth + result.cols, expected.size(i)));
  }
  return worst;
}

constexpr Index kPiece = 1024;  // Entries at a time, few enough to stay in the cache.

/// Computes b += alpha a twice, and compares. The two results differ in rounding only where just
/// one of them used a fused multiply-add.
template <class R>
void add_twice(R alpha, const R* a, R* b, Index count, Mismatch& worst) {
  std::array<R, kPiece> memory;
  R* const again = memory.data();
  if (uses_own_kernels()) {
    run_on_vectors([=](auto) {
      for (Index i = 0; i < count; ++i) again[i] = std::fma(alpha, a[i], b[i]);
    });
  } else {
    std::copy_n(b, count, again);
    axpy<R>(alpha, packed(a, count, 1), packed(again, count, 1));
  }
  axpy<R>(alpha, packed(a, count, 1), packed(b, count, 1));
  if (std::memcmp(b, again, static_cast<std::size_t>(count) * sizeof(R)) == 0) return;
  for (Index i = 0; i < count; ++i) {
    // The BLAS may skip a product by zero.
    if (!std::isfinite(a[i])) continue;
    const double size =
        std::fmin(std::abs(b[i]), std::abs(again[i])) + std::abs(alpha * a[i]) + kLeastSize<R>;
    note_excess(worst, std::abs(b[i] - again[i]), rounding<R>(0, size));
  }
}

/// A vector kernel solves for up to 16 rows at once, and multiplies by zeros in doing so. So an
/// overflow in one row also spoils the earlier rows of its band, which are then within a factor
/// 3^16 of overflowing themselves.
template <class T>
bool may_overflow(Input<T> a, const Sums<T>& of_b, const Sums<T>& of_x) {
  const auto is_near = [](double size) { return size > kLargestSize<T> / 0x1p40; };
  return !std::isfinite(row_sums<T>(a).largest_size()) || is_near(of_b.largest_size()) ||
         std::ranges::any_of(of_x.sizes,
                             [&](double size) { return std::isfinite(size) && is_near(size); });
}

}  // namespace

template <class T>
Mismatch check_sums(const T* carried, const Sums<T>& found, double tolerance) {
  Mismatch worst;
  for (const T value : found.values) note_excess(worst, abs1(*carried++ - value), tolerance);
  return worst;
}

template <class T>
Mismatch checked_gemm(double alpha, Op op, Input<T> a, Input<T> b, View<T> c) {
  if (c.empty() || b.empty()) return {};
  Sums<T> expected = row_sums<T>(c);
  expected.add_product(op, a, scaled(alpha, row_sums<T>(b)));
  gemm<T>(alpha, op, a, b, c);
  return compare<T>(expected, c, b.rows);
}

template <class T>
Mismatch checked_trmm_right_upper(Input<T> u, View<T> b) {
  Sums<T> expected(b.rows);
  expected.add_product(Op::none, b, row_sums<T>(u));
  trmm_right_upper<T>(u, b);
  return compare<T>(expected, b, b.cols);
}

template <class T>
Mismatch checked_axpy(double alpha, Input<T> a, View<T> b) {
  constexpr Index kParts = is_real<T> ? 1 : 2;
  Mismatch worst;
  for (Index col = 0; col < b.cols; ++col) {
    const auto* const from = reinterpret_cast<const Real<T>*>(a.column(col));
    auto* const to = reinterpret_cast<Real<T>*>(b.column(col));
    for (Index first = 0; first < kParts * b.rows; first += kPiece) {
      add_twice(static_cast<Real<T>>(alpha), from + first, to + first,
                std::min(kPiece, kParts * b.rows - first), worst);
    }
  }
  return worst;
}

// In a correct result, |A(k, k)| |X(k)| w is not much more than the other terms of row k. So the
// tolerance is made from those terms, and does not depend on the unchecked X(k).
template <class T>
Mismatch check_substitution(Triangle triangle, Op op, Input<T> a, const Sums<T>& of_b,
                            const Sums<T>& of_x, Index cols) {
  Sums<T> others(of_b.count());
  a = a.block(0, 0, of_b.count(), of_b.count());
  others.add_strict_product(triangle, op, a, of_x);
  Mismatch worst;
  Mismatch not_finite;
  for (Index k = 0; k < of_b.count(); ++k) {
    const T pivot = triangle == Triangle::unit_lower ? T(1)
                    : op == Op::none                 ? a(k, k)
                                                     : conjugate(a(k, k));
    const double scale = abs1(pivot);
    const double size = of_b.size(k) + others.size(k) + scale * kLeastSize<T>;
    // The BLAS multiplies by the pivot's reciprocal, so skip rows where that may overflow.
    if (!(std::max(size, 1.0) / scale < kLargestSize<T> / 4 && scale < kLargestSize<T>)) continue;
    const double difference = abs1(of_b.value(k) - others.value(k) - pivot * of_x.value(k));
    note_excess(std::isfinite(difference) ? worst : not_finite, difference,
                4 * rounding<T>(of_b.count() + cols, size));
  }
  return worst || !not_finite || may_overflow<T>(a, of_b, of_x) ? worst : not_finite;
}

template <class T>
FactorCheck<T>::FactorCheck(Input<T> diagonal, const Bound& bound, bool is_pivoted)
    : diagonal_(diagonal.top(diagonal.cols)), bound_(bound), of_u_(diagonal.cols) {
  const Sums<T> w = Sums<T>::weights(diagonal.cols);
  of_u_.add_strict_product(Triangle::upper, Op::none, diagonal_, w);
  for (std::size_t k = 0; k < w.sizes.size(); ++k) {
    const T pivot = diagonal(static_cast<Index>(k), static_cast<Index>(k));
    of_u_.values[k] += pivot * w.sizes[k];
    of_u_.sizes[k] += abs1(pivot) * w.sizes[k];
    // Below a zero pivot L is not divided, and only partial pivoting guarantees zeros there.
    if (pivot == T(0) && !is_pivoted) bound_ = {};
  }
  of_u_.saturate();
  const double all_of_u = std::accumulate(of_u_.sizes.begin(), of_u_.sizes.end(), 0.0);
  most_ = is_pivoted ? kLargestMultiplier * all_of_u : most_without_pivoting();
  // Allow for underflow in L. With partial pivoting, U comes from A's own rows, so A's bound covers
  // that already.
  if (!is_pivoted) bound_.size += kLeastSize<T> * all_of_u;
}

// |L| <= |A| inv(M), where M is |U| with minus signs off the diagonal. This bound is far too large
// for a tolerance, but can show that L has not overflowed.
template <class T>
double FactorCheck<T>::most_without_pivoting() const {
  std::vector<double> sizes(of_u_.sizes.begin(), of_u_.sizes.end());
  for (double& size : sizes) size = std::max(size, 1.0);
  double most = 0;
  for (Index col = diagonal_.cols - 1; col >= 0; --col) {
    const double solved =
        (is_real<T> ? 1.01 : 2.02) * sizes.data()[col] / abs1(diagonal_(col, col));
    if (!(solved < HUGE_VAL)) return HUGE_VAL;
    most = std::max(most, solved);
    for (Index row = 0; row < col; ++row) sizes.data()[row] += abs1(diagonal_(row, col)) * solved;
  }
  return 2 * bound_.size * most;
}

template <class T>
double FactorCheck<T>::tolerance(double size, double most) const {
  return bound_.drift + 6 * rounding<T>(diagonal_.cols, bound_.size + std::fmin(size, most));
}

template <class T>
Mismatch FactorCheck<T>::check_diagonal(const T* of_a) const {
  Sums<T> others(of_u_.count());
  others.add_strict_product(Triangle::unit_lower, Op::none, diagonal_, of_u_);
  Mismatch worst;
  double most = 0;
  for (Index k = 0; k < of_u_.count(); ++k) {
    note_excess(worst, abs1(of_a[k] - others.value(k) - of_u_.value(k)),
                tolerance(others.size(k), most));
    most += kLargestMultiplier * of_u_.size(k);
  }
  return worst;
}

template <class T>
Mismatch FactorCheck<T>::check_below(Input<T> l, const T* of_a) const {
  Sums<T> product(l.rows);
  product.add_product(Op::none, l, of_u_);
  Mismatch worst;
  for (Index i = 0; i < l.rows; ++i)
    note_excess(worst, abs1(of_a[i] - product.value(i)), tolerance(product.size(i), most_));
  return worst;
}

#define INSTANTIATE(T)                                                                         \
  template Mismatch check_sums(const T*, const Sums<T>&, double);                              \
  template Mismatch checked_gemm(double, Op, Input<T>, Input<T>, View<T>);                     \
  template Mismatch checked_trmm_right_upper(Input<T>, View<T>);                               \
  template Mismatch checked_axpy(double, Input<T>, View<T>);                                   \
  template Mismatch check_substitution(Triangle, Op, Input<T>, const Sums<T>&, const Sums<T>&, \
                                       Index);                                                 \
  template class FactorCheck<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
