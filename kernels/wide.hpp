// Products summed in extended precision, so that a residual is more than its own rounding error.
#pragma once

#include <algorithm>
#include <vector>

#include "kernels/blas.hpp"

namespace hotlu::kernels {

/// It has more digits than a double, and room for the product of any two.
using Extended = long double;

template <class T>
using Wide = std::conditional_t<is_real<T>, Extended, std::complex<Extended>>;

inline Extended wide_product(double a, double b) { return static_cast<Extended>(a) * b; }
inline Wide<Complex> wide_product(Complex a, Complex b) {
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
  constexpr Index kRun = 8;  // Extended numbers are slow to store, so each takes several terms.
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

/// The same by BLAS, and so with the digits and the range of T within this block of A.
template <class T>
void add_blas_product(Input<T> a, Input<T> x, View<Wide<T>> y, View<Extended> s) {
  const auto add = []<class U>(View<const U> left, View<const U> right, auto sum) {
    std::vector<U> entries(static_cast<std::size_t>(left.rows * right.cols));
    const View<U> product = packed(entries.data(), left.rows, right.cols);
    gemm<U>(1, Op::none, left, right, product);
    for (Index j = 0; j < product.cols; ++j) {
      for (Index row = 0; row < product.rows; ++row) sum(row, j) += product(row, j);
    }
  };
  const auto magnitudes = [](Input<T> block) {
    std::vector<double> entries(static_cast<std::size_t>(block.rows * block.cols));
    for (Index j = 0; j < block.cols; ++j)
      std::transform(block.column(j), block.column(j) + block.rows, entries.data() + j * block.rows,
                     abs1<T>);
    return entries;
  };
  add(a, x, y);
  const std::vector<double> of_a = magnitudes(a);
  const std::vector<double> of_x = magnitudes(x);
  add(packed(of_a.data(), a.rows, a.cols), packed(of_x.data(), x.rows, x.cols), s);
}

}  // namespace hotlu::kernels
