// One block of the matrix T by which replacements have multiplied A.
#pragma once

#include <tuple>

#include "kernels/determinant.hpp"
#include "runtime/indices.hpp"

namespace hotlu::ft {

/// Neighbouring tile columns, in whose places stand combinations of them.
struct ColumnMix {
  Range<Step> columns;
  /// Square and column-major. Entry (i, j) is the weight of tile column i in place j.
  std::vector<double> weights;

  kernels::View<const double> view() const {
    return kernels::packed(weights.data(), columns.size(), columns.size());
  }
  /// The weights with which the places add up to tile column i again.
  std::vector<double> weights_to_undo(Index i) const;
  kernels::Determinant determinant() const;
  auto fields() { return std::tie(columns, weights); }
};

}  // namespace hotlu::ft
