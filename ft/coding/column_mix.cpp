#include "ft/coding/column_mix.hpp"

#include "kernels/blas.hpp"

namespace hotlu::ft {

std::vector<double> ColumnMix::weights_to_undo(Index i) const {
  const Index width = columns.size();
  std::vector<double> result(static_cast<std::size_t>(width));
  result.begin()[i] = 1;
  // A column that some place holds alone is taken from there, with no rounding.
  for (const Index place : first_n<Index>(width)) {
    if (!std::equal(result.begin(), result.end(), view().column(place))) continue;
    std::swap(result.begin()[i], result.begin()[place]);
    return result;
  }
  std::vector<double> matrix = weights;
  kernels::solve_minimum_norm(kernels::packed(matrix.data(), width, width),
                              kernels::packed(result.data(), width, 1));
  return result;
}

kernels::Determinant ColumnMix::determinant() const {
  std::vector<double> matrix = weights;
  return kernels::determinant(kernels::packed(matrix.data(), columns.size(), columns.size()));
}

}  // namespace hotlu::ft
