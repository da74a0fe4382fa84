// The rows of the running sums that a process row keeps in a solve with L or with U.
#pragma once

#include <map>

#include "codelets/solve_tasks.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::ft {

/// All pivots of a factorization: row i was exchanged with row swaps[i], for each i in turn.
using RowSwaps = std::vector<std::int32_t>;

/// The sums have a row for each row of the solution that this process row adds to, in their order.
///
/// For U those are its own rows. But pivots are never applied to the left, so a row of L belongs to
/// the row that later swaps take it to, which may lie in any process row. Its terms are added up
/// where they arise, and no sum is ever swapped.
class SumRows {
 public:
  /// `steps` are those whose tile columns this rank holds.
  SumRows(const Tiling& tiling, kernels::Triangle triangle, Row row, const std::vector<Step>& steps,
          const RowSwaps& swaps);

  kernels::Triangle triangle() const { return triangle_; }
  /// The step `distance` after k in a solve with this triangle, if there is one.
  std::optional<Step> after(Step k, Index distance) const;

  Index size() const { return std::ssize(solution_rows_); }
  Index solution_row(Index row) const { return solution_rows_[static_cast<std::size_t>(row)]; }
  /// The rows for the tiles from `first` up to `last` steps after k.
  Range<Index> rows_after(Step k, Index first, Index last) const;

  /// The rows of tile column k that the next Q - 1 steps need.
  codelets::RowPairs near(Step k) const;
  /// All others off the diagonal.
  codelets::RowPairs far(Step k) const;
  /// The far ones as neighbours, so that they need no copy. For L that takes in the near ones.
  codelets::RowPairs far_in_place(Step k) const;

 private:
  using Rows = std::vector<std::int32_t>;
  struct Column {
    Rows sums;  ///< For each row below the diagonal tile.
    Rows sorted_rows;
    Rows sorted_sums;
  };

  bool is_lower() const { return triangle_ == kernels::Triangle::unit_lower; }
  void follow_swaps(const std::vector<Step>& steps, const RowSwaps& swaps);
  void sort(Step k, Column& column) const;
  codelets::RowPairs pairs(Step k, Range<Index> rows) const;

  Tiling tiling_;
  kernels::Triangle triangle_;
  Row row_;
  Rows local_rows_;  ///< 0, 1, 2 and so on.
  Rows solution_rows_;
  std::map<Step, Column> columns_;  ///< Of L.
};

}  // namespace hotlu::ft
