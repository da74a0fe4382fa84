// Norms of matrices, and of their rows and columns.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// The maximum, or NaN if either is NaN.
template <class Real>
Real larger(Real a, Real b) {
  return a > b || std::isnan(a) ? a : b;
}

/// |value|, computed in `Real`, which may have the greater range.
template <class Real, class T>
Real magnitude(T value) {
  if constexpr (is_real<T>) {
    return std::abs(static_cast<Real>(value));
  } else {
    return std::abs(std::complex<Real>(value));
  }
}

/// NaN if any entry is NaN.
template <class Real = double, class T>
Real largest_entry(View<T> a) {
  Real largest = 0;
  for (Index col = 0; col < a.cols; ++col) {
    for (Index row = 0; row < a.rows; ++row)
      largest = larger(largest, magnitude<Real>(a(row, col)));
  }
  return largest;
}

/// The 1-norm and the largest magnitude of each of some rows or columns. A NaN shows in `sums`, but
/// not in `maxima`.
template <class Real>
struct LineSizes {
  Real* sums;
  Real* maxima;
};

/// Measures diag(weights) A: accumulates the sizes of its rows in `rows`, and overwrites `cols`
/// with the sizes of its columns.
template <class Real, class T>
void measure_lines(View<T> a, const Real* weights, LineSizes<Real> rows, LineSizes<Real> cols) {
  for (Index col = 0; col < a.cols; ++col) {
    const T* const entries = a.column(col);
    Real sum = 0;
    Real largest = 0;
#pragma omp simd reduction(+ : sum) reduction(max : largest)
    for (Index row = 0; row < a.rows; ++row) {
      const Real size = weights[row] * magnitude<Real>(entries[row]);
      const Real row_largest = rows.maxima[row];
      rows.sums[row] += size;
      rows.maxima[row] = size > row_largest ? size : row_largest;
      sum += size;
      largest = size > largest ? size : largest;
    }
    cols.sums[col] = sum;
    cols.maxima[col] = largest;
  }
}

}  // namespace hotlu::kernels
