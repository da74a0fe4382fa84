// The Cholesky factorization of one tile.
#pragma once

#include <optional>

#include "kernels/blas.hpp"

namespace hotlu::kernels {

/// Overwrites the upper triangle of a Hermitian A with the U of A = U^H U. Returns the first column
/// whose pivot is not positive, if there is one, and then leaves U unfinished.
///
/// Each row is updated only when its turn comes, so nothing below the diagonal is computed.
template <class T>
std::optional<Index> factor_hermitian(View<T> a) {
  constexpr Index kStrip = 32;
  for (Index first = 0; first < a.cols; first += kStrip) {
    const Index last = std::min(first + kStrip, a.cols);
    for (Index j = first; j < last; ++j) {
      const View<T> above = a.block(0, j, j, last - j);
      const View<T> row = a.block(j, j, 1, last - j);
      gemm<T>(-1, Op::adjoint, above.col_range(0, 1), above, row);
      const Real<T> pivot = std::real(row(0, 0));
      if (!(pivot > 0 && std::isfinite(pivot))) return j;
      const Real<T> root = std::sqrt(pivot);
      row(0, 0) = root;
      for (Index col = 1; col < row.cols; ++col) row(0, col) /= root;
    }
    const View<T> right = a.col_range(last, a.cols);
    const View<T> strip = a.col_range(first, last);
    gemm<T>(-1, Op::adjoint, strip.top(first), right.top(first), right.row_range(first, last));
    trsm<T>(Triangle::upper, Op::adjoint, strip.below(first), right.row_range(first, last));
  }
  return {};
}

}  // namespace hotlu::kernels
