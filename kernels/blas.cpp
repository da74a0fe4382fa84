#include "kernels/blas.hpp"

#include <cblas.h>

#include <algorithm>
#include <array>
#include <limits>
#include <stdexcept>
#include <vector>

#include "kernels/busy.hpp"

extern "C" {
void dgels_(const char* trans, const blasint* m, const blasint* n, const blasint* nrhs, double* a,
            const blasint* lda, double* b, const blasint* ldb, double* work, const blasint* lwork,
            blasint* info, std::size_t trans_length);
void dlacn2_(const blasint* n, double* v, double* x, blasint* signs, double* estimate,
             blasint* request, blasint* state);
void slacn2_(const blasint* n, float* v, float* x, blasint* signs, float* estimate,
             blasint* request, blasint* state);
void clacn2_(const blasint* n, std::complex<float>* v, std::complex<float>* x, float* estimate,
             blasint* request, blasint* state);
void zlacn2_(const blasint* n, std::complex<double>* v, std::complex<double>* x, double* estimate,
             blasint* request, blasint* state);
}

namespace hotlu::kernels {
namespace {

/// The routines for one scalar type. CBLAS takes a complex factor by its address.
template <class T>
struct Routines;

#define ROUTINES(T, letter, rank_k)                      \
  template <>                                            \
  struct Routines<T> {                                   \
    static constexpr auto gemm = cblas_##letter##gemm;   \
    static constexpr auto gemv = cblas_##letter##gemv;   \
    static constexpr auto herk = cblas_##letter##rank_k; \
    static constexpr auto trsm = cblas_##letter##trsm;   \
    static constexpr auto trmm = cblas_##letter##trmm;   \
    static constexpr auto axpy = cblas_##letter##axpy;   \
    static constexpr auto scal = cblas_##letter##scal;   \
    static constexpr auto iamax = cblas_i##letter##amax; \
    static constexpr auto lacn2 = letter##lacn2_;        \
  }
ROUTINES(float, s, syrk);
ROUTINES(double, d, syrk);
ROUTINES(std::complex<float>, c, herk);
ROUTINES(std::complex<double>, z, herk);

template <class T>
auto factor(const T& value) {
  if constexpr (is_real<T>) {
    return value;
  } else {
    return &value;
  }
}

blasint narrow(Index size) {
  if (size > std::numeric_limits<blasint>::max()) throw std::length_error("too large for BLAS");
  return static_cast<blasint>(size);
}

/// The real operations that `terms` multiply-adds for each entry of `result` take.
template <class T>
double flops_for(View<const T> result, Index terms = 1) {
  return (is_real<T> ? 2 : 8) * static_cast<double>(result.rows * result.cols) *
         static_cast<double>(terms);
}

CBLAS_TRANSPOSE to_blas(Op op) { return op == Op::none ? CblasNoTrans : CblasConjTrans; }

/// trsm and trmm take the same arguments.
template <class T, class Routine>
void apply_triangle(Routine routine, CBLAS_SIDE side, Triangle triangle, Op op, Input<T> a,
                    View<T> b) {
  if (b.empty()) return;
  const BufferedCall call;
  const Busy busy(flops_for<T>(b, side == CblasLeft ? b.rows : b.cols) / 2);
  const auto part = triangle == Triangle::upper ? CblasUpper : CblasLower;
  const auto diagonal = triangle == Triangle::unit_lower ? CblasUnit : CblasNonUnit;
  routine(CblasColMajor, side, part, to_blas(op), diagonal, narrow(b.rows), narrow(b.cols),
          factor<T>(1), a.data, narrow(a.stride), b.data, narrow(b.stride));
}

}  // namespace

template <class T>
void gemm(double alpha, Op op, Input<T> a, Input<T> b, View<T> c) {
  if (c.empty() || b.empty()) return;
  const BufferedCall call;
  const Busy busy(flops_for<T>(c, b.rows));
  const T scale = static_cast<Real<T>>(alpha);
  if (c.cols == 1) {  // gemm would pack all of A for the sake of one column.
    return Routines<T>::gemv(CblasColMajor, to_blas(op), narrow(a.rows), narrow(a.cols),
                             factor(scale), a.data, narrow(a.stride), b.data, 1, factor<T>(1),
                             c.data, 1);
  }
  Routines<T>::gemm(CblasColMajor, to_blas(op), CblasNoTrans, narrow(c.rows), narrow(c.cols),
                    narrow(b.rows), factor(scale), a.data, narrow(a.stride), b.data,
                    narrow(b.stride), factor<T>(1), c.data, narrow(c.stride));
}

template <class T>
void subtract_outer(Input<T> a, Input<T> b, View<T> c) {
  if (c.empty()) return;
  const BufferedCall call;
  const Busy busy(flops_for<T>(c, a.cols));
  Routines<T>::gemm(CblasColMajor, CblasNoTrans, CblasConjTrans, narrow(c.rows), narrow(c.cols),
                    narrow(a.cols), factor<T>(-1), a.data, narrow(a.stride), b.data,
                    narrow(b.stride), factor<T>(1), c.data, narrow(c.stride));
}

template <class T>
void herk_lower(Input<T> a, View<T> c) {
  if (a.empty()) return;
  const BufferedCall call;
  const Busy busy(flops_for<T>(a, a.rows) / 2);
  Routines<T>::herk(CblasColMajor, CblasLower, CblasNoTrans, narrow(a.rows), narrow(a.cols), -1,
                    a.data, narrow(a.stride), 1, c.data, narrow(c.stride));
}

template <class T>
void trsm(Triangle triangle, Op op, Input<T> a, View<T> b) {
  constexpr Index kMostPacked = 32;  // trsm packs all of A, which does not pay for one column.
  if (b.cols != 1 || b.rows <= kMostPacked)
    return apply_triangle(Routines<T>::trsm, CblasLeft, triangle, op, a, b);
  const bool is_lower = triangle != Triangle::upper;
  const bool goes_down = is_lower == (op == Op::none);
  const Index half = b.rows / 2;
  const Index rest = b.rows - half;
  const std::array parts{b.top(half), b.below(half)};
  const std::array triangles{a.block(0, 0, half, half), a.block(half, half, rest, rest)};
  const std::size_t first = goes_down ? 0 : 1;
  trsm<T>(triangle, op, triangles[first], parts[first]);
  gemm<T>(-1, op, is_lower ? a.block(half, 0, rest, half) : a.block(0, half, half, rest),
          parts[first], parts[1 - first]);
  trsm<T>(triangle, op, triangles[1 - first], parts[1 - first]);
}

template <class T>
void trsm_right_upper(Input<T> u, View<T> b) {
  apply_triangle(Routines<T>::trsm, CblasRight, Triangle::upper, Op::none, u, b);
}

template <class T>
void trmm(Triangle triangle, Op op, Input<T> a, View<T> b) {
  apply_triangle(Routines<T>::trmm, CblasLeft, triangle, op, a, b);
}

template <class T>
void trmm_right_upper(Input<T> u, View<T> b) {
  apply_triangle(Routines<T>::trmm, CblasRight, Triangle::upper, Op::none, u, b);
}

template <class T>
void axpy(double alpha, Input<T> a, View<T> b) {
  if (b.empty()) return;
  const SerialOpenMp serial;
  const Busy busy(flops_for<T>(b));
  // With a real factor, a complex column can be treated as a real column of twice the length.
  const blasint length = narrow(b.rows * (is_real<T> ? 1 : 2));
  for (Index col = 0; col < b.cols; ++col) {
    Routines<Real<T>>::axpy(length, static_cast<Real<T>>(alpha),
                            reinterpret_cast<const Real<T>*>(a.column(col)), 1,
                            reinterpret_cast<Real<T>*>(b.column(col)), 1);
  }
}

template <class T>
void scal(T alpha, View<T> x) {
  const SerialOpenMp serial;
  const Busy busy(flops_for<T>(x));
  Routines<T>::scal(narrow(x.rows), factor(alpha), x.data, 1);
}

template <class T>
Index iamax(Input<T> x) {
  const Busy busy(flops_for<T>(x));
  // If x holds a NaN, some of OpenBLAS's kernels return an index past the end.
  return std::min(static_cast<Index>(Routines<T>::iamax(narrow(x.rows), x.data, 1)), x.rows - 1);
}

template <class T>
NormEstimator<T>::NormEstimator(Index n)
    : x(static_cast<std::size_t>(n)), work_(x.size()), signs_(x.size()) {
  advance();
}

template <class T>
void NormEstimator<T>::advance() {
  blasint kase = !request ? 0 : request == Op::none ? 1 : 2;
  request.reset();
  // If x holds a NaN, lacn2's search for the largest entry may return an index past the end.
  if (!std::ranges::all_of(x, [](T entry) { return std::isfinite(std::abs(entry)); })) {
    estimate = std::numeric_limits<Real<T>>::infinity();
    return;
  }
  const Busy busy(static_cast<double>(x.size()));
  const blasint order = narrow(std::ssize(x));
  if constexpr (is_real<T>) {
    Routines<T>::lacn2(&order, work_.data(), x.data(), signs_.data(), &estimate, &kase,
                       state_.data());
  } else {
    Routines<T>::lacn2(&order, work_.data(), x.data(), &estimate, &kase, state_.data());
  }
  if (kase != 0) request = kase == 1 ? Op::none : Op::adjoint;
}

void solve_minimum_norm(View<double> a, View<double> b) {
  const blasint rows = narrow(a.rows);
  const blasint cols = narrow(a.cols);
  const blasint sides = narrow(b.cols);
  const blasint a_stride = narrow(a.stride);
  const blasint b_stride = narrow(b.stride);
  const blasint work_size = 2 * (cols + sides);
  std::vector<double> work(static_cast<std::size_t>(work_size));
  blasint info = 0;
  const BufferedCall call;
  dgels_("N", &rows, &cols, &sides, a.data, &a_stride, b.data, &b_stride, work.data(), &work_size,
         &info, 1);
  if (info != 0) throw std::invalid_argument("the vectors do not span the space");
}

std::string blas_version() { return openblas_get_config(); }

#define INSTANTIATE(T)                                         \
  template void gemm(double, Op, Input<T>, Input<T>, View<T>); \
  template void subtract_outer(Input<T>, Input<T>, View<T>);   \
  template void herk_lower(Input<T>, View<T>);                 \
  template void trsm(Triangle, Op, Input<T>, View<T>);         \
  template void trmm(Triangle, Op, Input<T>, View<T>);         \
  template void trmm_right_upper(Input<T>, View<T>);           \
  template void trsm_right_upper(Input<T>, View<T>);           \
  template void axpy(double, Input<T>, View<T>);               \
  template void scal(T, View<T>);                              \
  template Index iamax<T>(Input<T>);                           \
  template class NormEstimator<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
