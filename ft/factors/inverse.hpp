// The finished factors as one operator, for right-hand sides that are distributed by columns.
#pragma once

#include "ft/factors/sweeps.hpp"
#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

/// The steps, from `first` to the plan's end, whose diagonal tile each rank holds.
std::map<Rank, std::vector<Step>> diagonal_steps(const MatrixPlan& plan, Step first = Step(0));

/// The inverse of the scaled matrix A, from A T = P L U or A = L L^H, where T is the product of the
/// column mixes. From A T = Q R it is only T inv(R). A solve does not change the factors, so it can
/// be done over after a death. `plan` must come from await_matrix.
template <class T>
class Inverse {
 public:
  Inverse(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles,
          const Factors& factors);

  /// See Factorization::Solve.
  void solve(kernels::Op op, const Partition& owners, kernels::View<T> x);

 private:
  /// The rows of the diagonal tiles that one rank holds.
  struct DiagonalRows {
    std::vector<Index> rows;
    std::vector<Index> before_swaps;  ///< Where each of the rows was in A.
  };

  void sweep(kernels::Op op, kernels::View<T> x);
  void map_columns(kernels::Op op, kernels::View<T> x) const;

  Attempt& attempt_;
  const MatrixPlan& plan_;
  const Tiling& tiling_;
  Method method_;
  std::vector<ColumnMix> mixes_;
  std::map<Rank, DiagonalRows> diagonal_;
  std::optional<Sweeps<T>> sweeps_;  ///< Empty on a spare.
};

}  // namespace hotlu::ft
