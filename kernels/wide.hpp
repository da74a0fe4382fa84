// Products summed in extended precision, so that a residual is more than its own rounding error.
#pragma once

#include <algorithm>

#include "kernels/blas.hpp"

namespace hotlu::kernels {

/// More digits than a double, and enough range for the product of any two doubles.
using Extended = long double;

template <class T>
using Wide = WithParts<T, Extended>;

inline Extended wide_product(double a, double b) { return static_cast<Extended>(a) * b; }
template <class R>
Wide<Complex> wide_product(std::complex<R> a, std::complex<R> b) {
  return {wide_product(a.real(), b.real()) - wide_product(a.imag(), b.imag()),
          wide_product(a.real(), b.imag()) + wide_product(a.imag(), b.real())};
}

/// |re| + |im|, which LAPACK's error bounds use in place of a square root.
template <class T>
auto abs1(T value) {
  if constexpr (is_real<T>) {
    return std::abs(value);
  } else {
    return std::abs(value.real()) + std::abs(value.imag());
  }
}

/// Y += A X and S += |A| |X|, term by term in extended precision.
template <class T>
void add_wide_product(Input<T> a, Input<T> x, View<Wide<T>> y, View<Extended> s) {
  constexpr Index kRun = 8;  // Terms added between stores, which are slow for long double.
  for (Index j = 0; j < x.cols; ++j) {
    for (Index first = 0; first < a.cols; first += kRun) {
      const Index last = std::min(first + kRun, a.cols);
      for (Index row = 0; row < a.rows; ++row) {
        Wide<T> sum = y(row, j);
        Extended size = s(row, j);
        for (Index col = first; col < last; ++col) {
          const Wide<T> term = wide_product(a(row, col), x(col, j));
          sum += term;
          size += abs1(term);
        }
        y(row, j) = sum;
        s(row, j) = size;
      }
    }
  }
}

}  // namespace hotlu::kernels
