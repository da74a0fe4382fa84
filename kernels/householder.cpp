#include "kernels/householder.hpp"

#include "kernels/elementwise.hpp"
#include "kernels/right_upper.hpp"

namespace hotlu::kernels {
namespace {

template <class Sum, class T>
Sum sum_of_squares(View<const T> x) {
  const auto* const parts = reinterpret_cast<const Real<T>*>(x.data);
  const Index count = x.rows * (is_real<T> ? 1 : 2);
  Sum sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < count; ++i) sum += static_cast<Sum>(parts[i]) * static_cast<Sum>(parts[i]);
  return sum;
}

/// As LAPACK's larfg. Returns tau.
template <class T>
T reflect(View<T> x) {
  constexpr Real<T> kNegligible = std::numeric_limits<Real<T>>::min() / Real<T>{kEpsilon<T>};
  const auto norm = static_cast<Real<T>>(std::sqrt(squared_norm<T>(x)));
  if (norm < kNegligible) {
    fill(x.below(1), 0);
    return 0;
  }
  const T alpha = x(0, 0);
  const Real<T> beta = -std::copysign(norm, std::real(alpha));
  if (x.rows > 1) scal<T>(T(1) / (alpha - beta), x.below(1));
  x(0, 0) = beta;
  return (beta - alpha) / beta;
}

}  // namespace

template <class T>
Extended squared_norm(Input<T> x) {
  const auto square = sum_of_squares<double>(x);
  return square > 0x1p-900 && square < HUGE_VAL ? square : sum_of_squares<Extended>(x);
}

// By halves (Elmroth and Gustavson, 2000), so that most of the work is in products.
template <class T>
void factor_qr(View<T> a, View<T> t) {
  if (a.cols == 1) {
    t(0, 0) = reflect(a);
    return;
  }
  const Index half = a.cols / 2;
  const Index rest = a.cols - half;
  const View<T> left = a.col_range(0, half);
  const View<T> right = a.col_range(half, a.cols);
  const View<T> corner = t.block(0, half, half, rest);
  const View<T> t_right = t.block(half, half, rest, rest);
  factor_qr(left, t.block(0, 0, half, half));

  // The right half becomes H^H times itself. T's corner serves as room for T^H V^H A.
  copy<T>(right, corner);
  trmm<T>(Triangle::unit_lower, Op::adjoint, left, corner);
  gemm<T>(1, Op::adjoint, left.below(half), right.below(half), corner);
  trmm<T>(Triangle::upper, Op::adjoint, t, corner);
  gemm<T>(-1, Op::none, left.below(half), corner, right.below(half));
  trmm_unit_lower<T>(left, corner);
  for_each_pair<T>(corner, false, right.top(half), [](T& entry, T term) { entry -= term; });
  factor_qr(right.below(half), t_right);

  // The corner is -T1 V1^H V2 T2.
  const View<T> turned = t.block(half, 0, rest, half);
  copy<T>(left.below(half), turned);
  trmm<T>(Triangle::unit_lower, Op::adjoint, right.below(half), turned);
  for_each_pair<T>(turned, true, corner, [](T& entry, T term) { entry = -conjugate(term); });
  fill(turned, 0);
  gemm<T>(-1, Op::adjoint, left.below(a.cols), right.below(a.cols), corner);
  trmm<T>(Triangle::upper, Op::none, t, corner);
  trmm_right_upper<T>(t_right, corner);
}

// A w = H [R w; 0]. Householder's method bounds the error of each column by that column's norm. The
// tolerance takes the rounding to grow with the rows plus the columns, and not with their product.
template <class T>
Mismatch check_qr(const Sums<T>& of_a, Input<T> factors, Input<T> t) {
  const Index nb = factors.cols;
  std::vector<T> memory(static_cast<std::size_t>(factors.rows + nb));
  const View<T> y = packed(memory.data(), factors.rows, 1);
  const View<T> z = packed(y.column(1), nb, 1);
  for (Index i = 0; i < nb; ++i) y(i, 0) = weight<T>(i);
  trmm<T>(Triangle::upper, Op::none, factors, y.top(nb));
  copy<T>(y, z);
  trmm<T>(Triangle::unit_lower, Op::adjoint, factors, z);
  trmm<T>(Triangle::upper, Op::none, t, z);
  gemm<T>(-1, Op::none, factors.below(nb), z, y.below(nb));
  trmm_unit_lower<T>(factors, z);
  for (Index i = 0; i < nb; ++i) y(i, 0) -= z(i, 0);

  Extended squares = 0;
  for (const Extended size : of_a.sizes) squares += size * size;
  const auto norms = static_cast<double>(std::sqrt(squares * static_cast<Extended>(nb)));
  const double tolerance = rounding<T>(factors.rows + 8 * nb, 4 * norms);
  Mismatch worst;
  for (Index i = 0; i < y.rows; ++i) note_excess(worst, abs1(y(i, 0) - of_a.value(i)), tolerance);
  return worst;
}

template <class T>
void factor_shifted(View<T> q, std::span<T> s) {
  if (q.cols == 1) {
    const Real<T> size = std::abs(q(0, 0));
    s[0] = std::isnormal(size) ? -q(0, 0) / size : T(-1);
    q(0, 0) -= s[0];
    return;
  }
  const Index half = q.cols / 2;
  const Index rest = q.cols - half;
  factor_shifted(q.block(0, 0, half, half), s);
  trsm<T>(Triangle::unit_lower, Op::none, q, q.block(0, half, half, rest));
  solve_right_upper<T>(q, q.block(half, 0, rest, half));
  gemm<T>(-1, Op::none, q.block(half, 0, rest, half), q.block(0, half, half, rest),
          q.block(half, half, rest, rest));
  factor_shifted(q.block(half, half, rest, rest), s.subspan(static_cast<std::size_t>(half)));
}

#define INSTANTIATE(T)                                            \
  template Extended squared_norm<T>(Input<T>);                    \
  template void factor_qr(View<T>, View<T>);                      \
  template Mismatch check_qr(const Sums<T>&, Input<T>, Input<T>); \
  template void factor_shifted(View<T>, std::span<T>);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
