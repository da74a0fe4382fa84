// The systems that `bench`, `hpl` and `tune` make up.
#pragma once

#include <algorithm>
#include <tuple>

#include "apps/cli/report.hpp"
#include "apps/hpl/matrix.hpp"

namespace hotlu::cli {

/// With `rows` of 0 the matrix is square.
inline SystemSize random_shape(Method method, Index n, Index rows) {
  SystemSize shape{.n = n, .method = method};
  if (method == Method::qr) shape.rows = rows > 0 ? rows : n;
  return shape;
}

/// HPL's matrix, or a corner of it. Its entries lie between -0.5 and 0.5.
inline Generated<double> random_matrix(const SystemSize& shape) {
  Generated<double> a = hpl::random_matrix(std::max(shape.n, shape.rows_of_a()));
  std::tie(a.rows, a.cols) = std::tuple(shape.rows_of_a(), shape.n);
  if (shape.method != Method::cholesky) return a;
  a.fill = [fill = a.fill, n = shape.n](Index row, Index col, Block<double> block) {
    fill(row, col, block);
    for (Index i = std::max(row, col); i < std::min(row + block.rows, col + block.cols); ++i)
      block(i - row, i - col) += static_cast<double>(n);
  };
  return a;
}

}  // namespace hotlu::cli
