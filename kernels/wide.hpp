// Products summed in extended precision, so that a residual is more than its own rounding error.
#pragma once

#include <vector>

#include "kernels/blas.hpp"

namespace hotlu::kernels {

template <class T>
using Wide = std::conditional_t<std::is_same_v<T, double>, long double, std::complex<long double>>;

inline long double wide_product(double a, double b) { return static_cast<long double>(a) * b; }
inline Wide<Complex> wide_product(Complex a, Complex b) {
  return {wide_product(a.real(), b.real()) - wide_product(a.imag(), b.imag()),
          wide_product(a.real(), b.imag()) + wide_product(a.imag(), b.real())};
}

/// Y += A X. With many columns BLAS does it, in working precision within this block.
template <class T>
void add_wide_product(Input<T> a, Input<T> x, View<Wide<T>> y) {
  constexpr Index kMostWideColumns = 8;
  constexpr Index kRun = 8;  // Extended numbers are slow to store, so each takes several terms.
  if (x.cols > kMostWideColumns && a.cols > 1) {
    std::vector<T> product(static_cast<std::size_t>(a.rows * x.cols));
    const View<T> p = packed(product.data(), a.rows, x.cols);
    gemm<T>(1, Op::none, a, x, p);
    for (Index j = 0; j < x.cols; ++j) {
      for (Index row = 0; row < a.rows; ++row) y(row, j) += p(row, j);
    }
    return;
  }
  for (Index j = 0; j < x.cols; ++j) {
    for (Index first = 0; first < a.cols; first += kRun) {
      const Index last = std::min(first + kRun, a.cols);
      for (Index row = 0; row < a.rows; ++row) {
        Wide<T> sum = y(row, j);
        for (Index col = first; col < last; ++col) sum += wide_product(a(row, col), x(col, j));
        y(row, j) = sum;
      }
    }
  }
}

}  // namespace hotlu::kernels
