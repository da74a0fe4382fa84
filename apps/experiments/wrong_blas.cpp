// A BLAS that now and then adds an error to one entry of a result, as a bad processor does.
#include <cblas.h>

#include <complex>
#include <cstdlib>

#include "apps/experiments/real_function.hpp"
#include "apps/experiments/wrong_calls.hpp"

namespace {

template <class T>
void spoil_matrix(const char* routine, CBLAS_ORDER order, int m, int n, T* result, int stride) {
  const std::optional<std::int64_t> entry =
      wrong_node::entry_to_spoil(routine, std::int64_t{m} * n);
  if (!entry) return;
  const int length = order == CblasColMajor ? m : n;
  result[*entry % length + *entry / length * stride] +=
      static_cast<decltype(std::real(T()))>(wrong_node::error());
}

template <class T>
void spoil_vector(const char* routine, int n, T* result, int step) {
  spoil_matrix(routine, CblasColMajor, 1, n, result, std::abs(step));
}

bool transposes(CBLAS_TRANSPOSE op) { return op == CblasTrans || op == CblasConjTrans; }

}  // namespace

extern "C" {

// CBLAS declares complex arrays and factors as pointers to void.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define WRONG_BLAS(p, T, Entry, Factor)                                                          \
  void cblas_##p##gemm(CBLAS_ORDER order, CBLAS_TRANSPOSE op_a, CBLAS_TRANSPOSE op_b, int m,     \
                       int n, int k, Factor alpha, const Entry* a, int lda, const Entry* b,      \
                       int ldb, Factor beta, Entry* c, int ldc) {                                \
    REAL(cblas_##p##gemm)(order, op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc);      \
    spoil_matrix("gemm", order, m, n, static_cast<T*>(c), ldc);                                  \
  }                                                                                              \
  void cblas_##p##gemv(CBLAS_ORDER order, CBLAS_TRANSPOSE op, int m, int n, Factor alpha,        \
                       const Entry* a, int lda, const Entry* x, int incx, Factor beta, Entry* y, \
                       int incy) {                                                               \
    REAL(cblas_##p##gemv)(order, op, m, n, alpha, a, lda, x, incx, beta, y, incy);               \
    spoil_vector("gemv", transposes(op) ? n : m, static_cast<T*>(y), incy);                      \
  }                                                                                              \
  void cblas_##p##trsm(CBLAS_ORDER order, CBLAS_SIDE side, CBLAS_UPLO uplo, CBLAS_TRANSPOSE op,  \
                       CBLAS_DIAG diag, int m, int n, Factor alpha, const Entry* a, int lda,     \
                       Entry* b, int ldb) {                                                      \
    REAL(cblas_##p##trsm)(order, side, uplo, op, diag, m, n, alpha, a, lda, b, ldb);             \
    spoil_matrix("trsm", order, m, n, static_cast<T*>(b), ldb);                                  \
  }                                                                                              \
  void cblas_##p##axpy(int n, Factor alpha, const Entry* x, int incx, Entry* y, int incy) {      \
    REAL(cblas_##p##axpy)(n, alpha, x, incx, y, incy);                                           \
    spoil_vector("axpy", n, static_cast<T*>(y), incy);                                           \
  }
// NOLINTEND(bugprone-macro-parentheses)

WRONG_BLAS(s, float, float, float)
WRONG_BLAS(d, double, double, double)
WRONG_BLAS(c, std::complex<float>, void, const void*)
WRONG_BLAS(z, std::complex<double>, void, const void*)

}  // extern "C"
