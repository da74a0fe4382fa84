// One rank's part in the solves with triangular factors.
#pragma once

#include "codelets/local_matrix.hpp"
#include "ft/factors/sum_rows.hpp"
#include "ft/matrix/dense.hpp"
#include "ft/program/lanes.hpp"

namespace hotlu::ft {

/// The factors stay where they are. Tile row k of the right-hand sides, and then of the solution,
/// lies on the rank that holds diagonal tile k.
///
/// At step k, the slot (process column) with tile column k solves for X(k) and multiplies the
/// column by X(k). The slot does the near rows first, which the next Q - 1 steps need, and passes
/// their sums, the window, on to the next slot. The far rows can wait until the slot's own next
/// step, k + Q, so all slots work on their far rows at once. If a failure has given step k + Q to
/// another slot, the sums move there.
///
/// Many right-hand sides are split into lanes, which are pipelined so that no slot is idle.
template <class T>
class Sweeps {
 public:
  Sweeps(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles,
         GridCoords coords, RowSwaps swaps);

  /// X = inv(op(A)) X for each triangle A in turn, with L as if all pivots had been applied to it.
  /// `x` has the tile rows of this rank's diagonal tiles. All ranks in slots call this, with the
  /// same number of columns.
  void solve(kernels::Op op, const std::vector<kernels::Triangle>& triangles, kernels::View<T> x);

 private:
  using View = kernels::View<T>;
  using FactorRows = std::shared_ptr<const SumRows>;
  enum class Traffic { in_slot, window, sums };
  struct Tree {
    std::optional<Rank> parent;
    std::vector<Rank> children;
  };

  Routine solve_plain(Index lane, std::vector<FactorRows> sweeps, View x);
  Routine solve_adjoint(Index lane, std::vector<FactorRows> sweeps, View x);

  std::vector<Step> steps_in_order(bool ascending) const;
  Tree tree(Step k, Index width) const;
  View tile_row(View x, Step k) const;
  static Channel channel(Index lane, Traffic traffic);
  /// The rank of this process row that holds tile column k.
  Rank server(Step k) const { return plan_.rank_at(*plan_.server(k), coords_.row); }

  Awaited<void> solve_diagonal(const FactorRows& triangle, kernels::Op op, Step k,
                               const Packed<T>& tile);
  Awaited<void> subtract(const FactorRows& triangle, kernels::Op op, Step k, bool is_near,
                         const Packed<T>& tile, const Packed<T>& sums);
  Awaited<void> run(Step k, bool is_urgent, Index count, Index entries_each,
                    const std::function<void(Range<Index>)>& body);

  Attempt& attempt_;
  codelets::LocalMatrix<T>& tiles_;
  const MatrixPlan& plan_;
  Tiling tiling_;  ///< Without the rows below the square.
  GridCoords coords_;
  std::vector<Step> steps_;           ///< The steps whose tile columns this slot holds.
  std::vector<Step> diagonal_steps_;  ///< The steps whose diagonal tiles this rank holds.
  RowSwaps swaps_;
  std::map<kernels::Triangle, FactorRows> rows_;
  /// Keeps a new epoch from restoring over the tiles before this attempt has noticed its own end.
  runtime::Handle tiles_held_;
  bool has_one_lane_ = true;
};

}  // namespace hotlu::ft
