// The finished factors as one operator, for right-hand sides that are distributed by columns.
#pragma once

#include "ft/lu/sweeps.hpp"
#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

// These functions need finished, fully restored factors: `plan` must come from await_matrix.

/// Gives every member all the pivots up to the plan's end, which may also be a stop. `earlier` has
/// those before the problem's first step. Collective.
RowSwaps share_pivots(Attempt& attempt, const MatrixPlan& plan, const codelets::Tiles& tiles,
                      RowSwaps earlier);

/// Finds the largest entry of U, its determinant, and the first zero pivot. Collective.
template <class T>
Inspection inspect_upper(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles);

/// The inverse of the scaled matrix A, from A T = P L U, where T is the product of the
/// column mixes. A solve does not change the factors, so it can be done over after a death.
template <class T>
class LuInverse {
 public:
  LuInverse(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles,
            const Factors& factors);

  /// See Factorization::Solve.
  void solve(kernels::Op op, const Partition& owners, kernels::View<T> x);

 private:
  /// The rows of the diagonal tiles that one rank holds.
  struct DiagonalRows {
    std::vector<Index> rows;
    std::vector<Index> before_swaps;  ///< Where each of the rows was in A.
  };

  void map_columns(kernels::Op op, kernels::View<T> x) const;

  Attempt& attempt_;
  const MatrixPlan& plan_;
  const Tiling& tiling_;
  std::vector<ColumnMix> mixes_;
  std::map<Rank, DiagonalRows> diagonal_;
  std::optional<Sweeps<T>> sweeps_;  ///< Empty on a spare.
};

}  // namespace hotlu::ft
