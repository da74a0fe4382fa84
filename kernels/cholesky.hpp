// The Cholesky factorization of one tile.
#pragma once

#include <optional>

#include "kernels/blas.hpp"

namespace hotlu::kernels {

/// Overwrites the upper triangle of a Hermitian A with the U of A = U^H U. Returns the first column
/// whose pivot is not positive, if there is one, and then leaves U unfinished.
template <class T>
std::optional<Index> factor_hermitian(View<T> a) {
  if (a.cols == 1) {
    const Real<T> pivot = std::real(a(0, 0));
    if (!(pivot > 0 && std::isfinite(pivot))) return 0;
    a(0, 0) = std::sqrt(pivot);
    return {};
  }
  const Index half = a.cols / 2;
  const View<T> right = a.block(0, half, half, a.cols - half);
  const View<T> rest = a.block(half, half, right.cols, right.cols);
  if (const auto failed = factor_hermitian(a.block(0, 0, half, half))) return failed;
  trsm<T>(Triangle::upper, Op::adjoint, a, right);
  gemm<T>(-1, Op::adjoint, right, right, rest);
  const auto failed = factor_hermitian(rest);
  return failed ? std::optional(half + *failed) : failed;
}

}  // namespace hotlu::kernels
