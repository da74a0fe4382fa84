#include "kernels/blas.hpp"

#include <cblas.h>

#include <algorithm>
#include <array>
#include <limits>
#include <stdexcept>
#include <vector>

extern "C" {
void dgels_(const char* trans, const blasint* m, const blasint* n, const blasint* nrhs, double* a,
            const blasint* lda, double* b, const blasint* ldb, double* work, const blasint* lwork,
            blasint* info, std::size_t trans_length);
void dlacn2_(const blasint* n, double* v, double* x, blasint* signs, double* estimate,
             blasint* request, blasint* state);
void zlacn2_(const blasint* n, std::complex<double>* v, std::complex<double>* x, double* estimate,
             blasint* request, blasint* state);
}

namespace hotlu::kernels {
namespace {

template <class T>
constexpr bool is_real = std::is_same_v<T, double>;

blasint narrow(Index size) {
  if (size > std::numeric_limits<blasint>::max()) throw std::length_error("too large for BLAS");
  return static_cast<blasint>(size);
}

CBLAS_TRANSPOSE to_blas(Op op) { return op == Op::none ? CblasNoTrans : CblasConjTrans; }

// gemm would pack all of A for the sake of one column.
template <class T>
void gemv(T alpha, Op op, Input<T> a, const T* x, T* y) {
  const T one = 1;
  if constexpr (is_real<T>) {
    cblas_dgemv(CblasColMajor, to_blas(op), narrow(a.rows), narrow(a.cols), alpha, a.data,
                narrow(a.stride), x, 1, one, y, 1);
  } else {
    cblas_zgemv(CblasColMajor, to_blas(op), narrow(a.rows), narrow(a.cols), &alpha, a.data,
                narrow(a.stride), x, 1, &one, y, 1);
  }
}

}  // namespace

template <class T>
void gemm(double alpha, Op op, Input<T> a, Input<T> b, View<T> c) {
  if (c.empty() || b.empty()) return;
  const BufferedCall call;
  const T factor = alpha;
  const T one = 1;
  if (c.cols == 1) {
    gemv<T>(factor, op, a, b.data, c.data);
  } else if constexpr (is_real<T>) {
    cblas_dgemm(CblasColMajor, to_blas(op), CblasNoTrans, narrow(c.rows), narrow(c.cols),
                narrow(b.rows), factor, a.data, narrow(a.stride), b.data, narrow(b.stride), one,
                c.data, narrow(c.stride));
  } else {
    cblas_zgemm(CblasColMajor, to_blas(op), CblasNoTrans, narrow(c.rows), narrow(c.cols),
                narrow(b.rows), &factor, a.data, narrow(a.stride), b.data, narrow(b.stride), &one,
                c.data, narrow(c.stride));
  }
}

template <class T>
void trsm(Triangle triangle, Op op, Input<T> a, View<T> b) {
  if (b.empty()) return;
  const BufferedCall call;
  const auto part = triangle == Triangle::upper ? CblasUpper : CblasLower;
  const auto diagonal = triangle == Triangle::upper ? CblasNonUnit : CblasUnit;
  const T one = 1;
  if constexpr (is_real<T>) {
    cblas_dtrsm(CblasColMajor, CblasLeft, part, to_blas(op), diagonal, narrow(b.rows),
                narrow(b.cols), one, a.data, narrow(a.stride), b.data, narrow(b.stride));
  } else {
    cblas_ztrsm(CblasColMajor, CblasLeft, part, to_blas(op), diagonal, narrow(b.rows),
                narrow(b.cols), &one, a.data, narrow(a.stride), b.data, narrow(b.stride));
  }
}

template <class T>
void axpy(double alpha, Input<T> a, View<T> b) {
  if (b.empty()) return;
  const SerialOpenMp serial;
  // A real factor treats a complex number as two real ones.
  const blasint length = narrow(b.rows * (is_real<T> ? 1 : 2));
  for (Index col = 0; col < b.cols; ++col) {
    cblas_daxpy(length, alpha, reinterpret_cast<const double*>(a.column(col)), 1,
                reinterpret_cast<double*>(b.column(col)), 1);
  }
}

template <class T>
void scal(T alpha, View<T> x) {
  const SerialOpenMp serial;
  if constexpr (is_real<T>) {
    cblas_dscal(narrow(x.rows), alpha, x.data, 1);
  } else {
    cblas_zscal(narrow(x.rows), &alpha, x.data, 1);
  }
}

template <class T>
Index iamax(Input<T> x) {
  std::size_t row = 0;
  if constexpr (is_real<T>) {
    row = cblas_idamax(narrow(x.rows), x.data, 1);
  } else {
    row = cblas_izamax(narrow(x.rows), x.data, 1);
  }
  // At a NaN some kernels point past the end.
  return std::min(static_cast<Index>(row), x.rows - 1);
}

template <class T>
double estimate_one_norm(Index n, const std::function<void(Op, std::vector<T>& x)>& apply) {
  const blasint order = narrow(n);
  std::vector<T> x(static_cast<std::size_t>(n));
  std::vector<T> work(x.size());
  std::vector<blasint> signs(x.size());
  std::array<blasint, 3> state{};
  double estimate = 0;
  for (blasint request = 0;;) {
    if constexpr (is_real<T>) {
      dlacn2_(&order, work.data(), x.data(), signs.data(), &estimate, &request, state.data());
    } else {
      zlacn2_(&order, work.data(), x.data(), &estimate, &request, state.data());
    }
    if (request == 0) return estimate;
    apply(request == 1 ? Op::none : Op::adjoint, x);
    // At a NaN the search for the largest entry may point past the end.
    if (!std::ranges::all_of(x, [](T entry) { return std::isfinite(std::abs(entry)); }))
      return HUGE_VAL;
  }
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

template void gemm(double, Op, Input<double>, Input<double>, View<double>);
template void gemm(double, Op, Input<Complex>, Input<Complex>, View<Complex>);
template void trsm(Triangle, Op, Input<double>, View<double>);
template void trsm(Triangle, Op, Input<Complex>, View<Complex>);
template void axpy(double, Input<double>, View<double>);
template void axpy(double, Input<Complex>, View<Complex>);
template void scal(double, View<double>);
template void scal(Complex, View<Complex>);
template double estimate_one_norm(Index, const std::function<void(Op, std::vector<double>&)>&);
template double estimate_one_norm(Index, const std::function<void(Op, std::vector<Complex>&)>&);
template Index iamax<double>(Input<double>);
template Index iamax<Complex>(Input<Complex>);

}  // namespace hotlu::kernels
