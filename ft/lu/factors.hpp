// The finished factors as one operator, which solves for columns that are dealt out.
#pragma once

#include "ft/lu/sweeps.hpp"
#include "ft/program/partition.hpp"

namespace hotlu::ft {

// All of this needs factors that are whole: `plan` is what CodedMatrix::await has given.

/// Gives every member all the pivots. Collective.
RowSwaps share_pivots(Attempt& attempt, const MatrixPlan& plan);

struct UpperFactor {
  double largest = 0;
  std::optional<Index> zero_pivot;  ///< The first.
};

/// Collective.
template <class T>
UpperFactor inspect_upper(Attempt& attempt, const MatrixPlan& plan,
                          codelets::LocalMatrix<T>& tiles);

/// The factors of the scaled matrix A, from A T = P L U, where T is the column map. A solve does
/// not change them, so it can be done over after a death.
template <class T>
class Factors {
 public:
  Factors(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles,
          const RowSwaps& swaps);

  /// X = inv(A) X or inv(A)^H X. `x` holds this rank's columns, with room for the rows of the
  /// padding, whatever is in them. Collective.
  void solve(kernels::Op op, const Partition& owners, kernels::View<T> x);

 private:
  /// The rows of the diagonal tiles that one rank holds.
  struct DiagonalRows {
    std::vector<Index> rows;
    std::vector<Index> before_swaps;  ///< Where they were in A.
  };

  void map_columns(kernels::Op op, kernels::View<T> x) const;

  Attempt& attempt_;
  const MatrixPlan& plan_;
  const Tiling& tiling_;
  std::map<Rank, DiagonalRows> diagonal_;
  std::optional<Sweeps<T>> sweeps_;  ///< A spare has none.
};

}  // namespace hotlu::ft
