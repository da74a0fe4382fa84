// The emulator's BLAS and LAPACK. A call that only passes over memory is charged for its bytes.
#include <cblas.h>

#include <cctype>
#include <type_traits>
#include <utility>

#include "apps/experiments/real_function.hpp"
#include "apps/experiments/slow_cluster.hpp"

namespace {

thread_local bool is_within_call = false;  // LAPACK's own calls of the BLAS are part of its cost.

/// The costs are given for double precision. Single precision costs half.
template <class T = double>
void run_slowly(double flops, double bytes, const auto& call) {
  const auto began = hotlu::emulator::Clock::now();
  const bool is_inner = std::exchange(is_within_call, true);
  call();
  is_within_call = is_inner;
  constexpr double weight = std::is_same_v<T, float> ? 0.5 : 1;
  if (!is_inner) hotlu::emulator::compute(began, weight * flops, weight * bytes);
}

// Fortran's arguments. OpenBLAS does not read the hidden lengths of the letters.
using Letter = const char*;
using Int = const int*;
using In = const double*;
using Out = double*;

double triangular_flops(Letter side, Int m, Int n) {
  return 1.0 * *m * *n * (std::toupper(*side) == 'L' ? *m : *n);
}

}  // namespace

extern "C" {

#define SLOW_BLAS(p, T)                                                                           \
  void cblas_##p##gemm(CBLAS_ORDER order, CBLAS_TRANSPOSE op_a, CBLAS_TRANSPOSE op_b, int m,      \
                       int n, int k, T alpha, const T* a, int lda, const T* b, int ldb, T beta,   \
                       T* c, int ldc) {                                                           \
    run_slowly<T>(2.0 * m * n * k, 8.0 * m * k + 8.0 * k * n + 16.0 * m * n, [&] {                \
      REAL(cblas_##p##gemm)(order, op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc);     \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##trsm(CBLAS_ORDER order, CBLAS_SIDE side, CBLAS_UPLO uplo, CBLAS_TRANSPOSE op,   \
                       CBLAS_DIAG diag, int m, int n, T alpha, const T* a, int lda, T* b,         \
                       int ldb) {                                                                 \
    run_slowly<T>(1.0 * m * n * (side == CblasLeft ? m : n), 16.0 * m * n, [&] {                  \
      REAL(cblas_##p##trsm)(order, side, uplo, op, diag, m, n, alpha, a, lda, b, ldb);            \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##trmm(CBLAS_ORDER order, CBLAS_SIDE side, CBLAS_UPLO uplo, CBLAS_TRANSPOSE op,   \
                       CBLAS_DIAG diag, int m, int n, T alpha, const T* a, int lda, T* b,         \
                       int ldb) {                                                                 \
    run_slowly<T>(1.0 * m * n * (side == CblasLeft ? m : n), 16.0 * m * n, [&] {                  \
      REAL(cblas_##p##trmm)(order, side, uplo, op, diag, m, n, alpha, a, lda, b, ldb);            \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##syrk(CBLAS_ORDER order, CBLAS_UPLO uplo, CBLAS_TRANSPOSE op, int n, int k,      \
                       T alpha, const T* a, int lda, T beta, T* c, int ldc) {                     \
    run_slowly<T>(1.0 * n * n * k, 8.0 * n * (n + k), [&] {                                       \
      REAL(cblas_##p##syrk)(order, uplo, op, n, k, alpha, a, lda, beta, c, ldc);                  \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##gemv(CBLAS_ORDER order, CBLAS_TRANSPOSE op, int m, int n, T alpha, const T* a,  \
                       int lda, const T* x, int incx, T beta, T* y, int incy) {                   \
    run_slowly<T>(0, 8.0 * m * n, [&] {                                                           \
      REAL(cblas_##p##gemv)(order, op, m, n, alpha, a, lda, x, incx, beta, y, incy);              \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##ger(CBLAS_ORDER order, int m, int n, T alpha, const T* x, int incx, const T* y, \
                      int incy, T* a, int lda) {                                                  \
    run_slowly<T>(0, 16.0 * m * n, [&] {                                                          \
      REAL(cblas_##p##ger)(order, m, n, alpha, x, incx, y, incy, a, lda);                         \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##axpy(int n, T alpha, const T* x, int incx, T* y, int incy) {                    \
    run_slowly<T>(0, 8.0 * n, [&] { REAL(cblas_##p##axpy)(n, alpha, x, incx, y, incy); });        \
  }                                                                                               \
  void cblas_##p##scal(int n, T alpha, T* x, int incx) {                                          \
    run_slowly<T>(0, 8.0 * n, [&] { REAL(cblas_##p##scal)(n, alpha, x, incx); });                 \
  }

SLOW_BLAS(d, double)
SLOW_BLAS(s, float)

// What ScaLAPACK's solvers call, in double precision.

void dgemm_(Letter op_a, Letter op_b, Int m, Int n, Int k, In alpha, In a, Int lda, In b, Int ldb,
            In beta, Out c, Int ldc) {
  run_slowly(2.0 * *m * *n * *k, 8.0 * *m * *k + 8.0 * *k * *n + 16.0 * *m * *n, [&] {
    REAL(dgemm_)(op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc);
  });
}

void dtrsm_(Letter side, Letter uplo, Letter op, Letter diag, Int m, Int n, In alpha, In a, Int lda,
            Out b, Int ldb) {
  run_slowly(triangular_flops(side, m, n), 16.0 * *m * *n, [&] {
    REAL(dtrsm_)(side, uplo, op, diag, m, n, alpha, a, lda, b, ldb);
  });
}

void dtrmm_(Letter side, Letter uplo, Letter op, Letter diag, Int m, Int n, In alpha, In a, Int lda,
            Out b, Int ldb) {
  run_slowly(triangular_flops(side, m, n), 16.0 * *m * *n, [&] {
    REAL(dtrmm_)(side, uplo, op, diag, m, n, alpha, a, lda, b, ldb);
  });
}

void dsyrk_(Letter uplo, Letter op, Int n, Int k, In alpha, In a, Int lda, In beta, Out c,
            Int ldc) {
  run_slowly(1.0 * *n * *n * *k, 8.0 * *n * (*n + *k), [&] {
    REAL(dsyrk_)(uplo, op, n, k, alpha, a, lda, beta, c, ldc);
  });
}

void dgemv_(Letter op, Int m, Int n, In alpha, In a, Int lda, In x, Int incx, In beta, Out y,
            Int incy) {
  run_slowly(0, 8.0 * *m * *n, [&] {
    REAL(dgemv_)(op, m, n, alpha, a, lda, x, incx, beta, y, incy);
  });
}

void dger_(Int m, Int n, In alpha, In x, Int incx, In y, Int incy, Out a, Int lda) {
  run_slowly(0, 16.0 * *m * *n, [&] { REAL(dger_)(m, n, alpha, x, incx, y, incy, a, lda); });
}

void dtrmv_(Letter uplo, Letter op, Letter diag, Int n, In a, Int lda, Out x, Int incx) {
  run_slowly(0, 4.0 * *n * *n, [&] { REAL(dtrmv_)(uplo, op, diag, n, a, lda, x, incx); });
}

void daxpy_(Int n, In alpha, In x, Int incx, Out y, Int incy) {
  run_slowly(0, 8.0 * *n, [&] { REAL(daxpy_)(n, alpha, x, incx, y, incy); });
}

void dscal_(Int n, In alpha, Out x, Int incx) {
  run_slowly(0, 8.0 * *n, [&] { REAL(dscal_)(n, alpha, x, incx); });
}

void dpotrf_(Letter uplo, Int n, Out a, Int lda, int* info) {
  run_slowly(1.0 * *n * *n * *n / 3, 8.0 * *n * *n, [&] { REAL(dpotrf_)(uplo, n, a, lda, info); });
}

}  // extern "C"
