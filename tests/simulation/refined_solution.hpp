// A reference solution that stays accurate where a system has the square of A's condition.
#pragma once

#include "ft/matrix/dense.hpp"
#include "kernels/blas.hpp"

namespace hotlu::simulation {

inline ft::Dense<double> refined_solution(ft::Dense<double> a, ft::Dense<double> b) {
  ft::Dense<double> x{b.rows, b.cols};
  for (int step = 0; step < 3; ++step) {
    ft::Dense<double> factors = a, correction = b;
    for (Index j = 0; j < b.cols; ++j) {
      for (Index i = 0; i < b.rows; ++i) {
        long double residual = b.view()(i, j);
        for (Index k = 0; k < a.cols; ++k)
          residual -= static_cast<long double>(a.view()(i, k)) * x.view()(k, j);
        correction.view()(i, j) = static_cast<double>(residual);
      }
    }
    kernels::solve_minimum_norm(factors.view(), correction.view());
    kernels::axpy<double>(1, correction.view(), x.view());
  }
  return x;
}

}  // namespace hotlu::simulation
