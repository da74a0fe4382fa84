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

/// Factors a tall A in the same way, and returns the rows that became its pivot rows, in order.
template <class T>
std::vector<Index> choose_pivot_rows(View<T> a, const ParallelFor& parallel_for);

/// The exchanges, as factor_panel gives them, that bring these rows to the top in this order.
std::vector<Index> pivots_for(std::span<const Index> rows);

/// A = A inv(U). As in factor_panel, nothing is divided by a zero pivot.
template <class T>
void divide_by_upper(View<T> a, Input<T> u);

}  // namespace hotlu::kernels
