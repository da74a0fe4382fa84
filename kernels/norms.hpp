// Sizes of matrices. A NaN anywhere makes each of them NaN.
#pragma once

#include <cmath>

#include "kernels/view.hpp"

namespace hotlu::kernels {

inline double larger(double a, double b) { return a > b || std::isnan(a) ? a : b; }

template <class T>
double largest_entry(View<T> a) {
  double largest = 0;
  for (Index col = 0; col < a.cols; ++col) {
    for (Index row = 0; row < a.rows; ++row) largest = larger(largest, std::abs(a(row, col)));
  }
  return largest;
}

/// Adds the magnitudes of each row to `row_sums`, and sets those of each column in `column_sums`.
template <class T>
void sum_magnitudes(View<T> a, double* row_sums, double* column_sums) {
  for (Index col = 0; col < a.cols; ++col) {
    const T* const entries = a.column(col);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index row = 0; row < a.rows; ++row) {
      const double size = std::abs(entries[row]);
      row_sums[row] += size;
      sum += size;
    }
    column_sums[col] = sum;
  }
}

}  // namespace hotlu::kernels
