// What finished LU factors say beside their solves. `plan` must come from await_matrix.
#pragma once

#include "codelets/local_matrix.hpp"
#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

/// Gives every member all the pivots up to the plan's end, which may also be a stop. `earlier` has
/// those before the problem's first step. Collective.
RowSwaps share_pivots(Attempt& attempt, const MatrixPlan& plan, const codelets::Tiles& tiles,
                      RowSwaps earlier);

/// Finds the largest entry of U, its determinant, and the first zero pivot. Collective.
template <class T>
Inspection inspect_upper(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles);

}  // namespace hotlu::ft
