// The factorization of a tall block, and the pieces of tournament pivoting.
#pragma once

#include <span>
#include <vector>

#include "kernels/row_blocks.hpp"

namespace hotlu::kernels {

/// A = P L U in place, for a tall A, with partial pivoting. Row i was exchanged with row pivots[i],
/// counted from 0. A zero pivot stays on the diagonal, for the caller to find.
template <class T>
void factor_panel(View<T> a, std::span<Index> pivots, const ParallelFor& parallel_for = serial_for);

/// Applies the row exchanges of factor_panel to another matrix.
template <class T>
void exchange_rows(View<T> a, std::span<const Index> pivots) {
  for (Index col = 0; col < a.cols; ++col) {
    for (Index row = 0; const Index pivot : pivots) std::swap(a(row++, col), a(pivot, col));
  }
}

/// The original indices of the rows that `pivots` bring to the top of `count` rows, in order.
std::vector<Index> pivot_rows(std::span<const Index> pivots, Index count);

/// The inverse of pivot_rows: the pivots that bring `rows` to the top in this order.
std::vector<Index> pivots_for(std::span<const Index> rows);

/// A = A inv(U). As in factor_panel, nothing is divided by a zero pivot.
template <class T>
void divide_by_upper(View<T> a, Input<T> u);

}  // namespace hotlu::kernels
