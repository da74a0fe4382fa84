// The serial factorization of a tall block.
#pragma once

#include <span>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// A = P L U in place, for a tall A, with partial pivoting. Row i was exchanged with row pivots[i],
/// counted from 0. A zero pivot stays on the diagonal, for the caller to find.
template <class T>
void factor_panel(View<T> a, std::span<Index> pivots);

}  // namespace hotlu::kernels
