// The rows of the running sums that a process row keeps in a solve with L or with U.
#pragma once

#include <map>

#include "codelets/solve_tasks.hpp"
#include "ft/solve/state.hpp"

namespace hotlu::ft {

/// The sums have a row for each row of the solution that this process row adds to, in their order.
///
/// For U these are the process row's own rows. But pivots are never applied to the left, so a row
/// of L adds to the row where later swaps would have moved it, which may lie in any process row. A
/// row's terms are added up where they arise, and no sum is ever swapped.
class SumRows {
 public:
  /// This rank holds the tile columns of `steps`.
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
  /// The other rows of tile column k, but for the diagonal tile.
  codelets::RowPairs far(Step k) const;
  /// The rows for a product with few columns, for which a copy of scattered rows of L would cost
  /// more than the arithmetic. The far rows are one run, which for L includes the near rows. But if
  /// the near rows lie in many of its cache lines, they are that run, and there are no far rows.
  codelets::RowPairs in_place(Step k, bool is_near) const;

 private:
  using Rows = std::vector<std::int32_t>;
  struct Column {
    Rows sums;  ///< The row of the sums for each row below the diagonal tile.
    Rows sorted_rows;
    Rows sorted_sums;
  };

  bool is_lower() const { return triangle_ != kernels::Triangle::upper; }
  void follow_swaps(const std::vector<Step>& steps, const RowSwaps& swaps);
  void sort(Step k, Column& column) const;
  codelets::RowPairs pairs(Step k, Range<Index> rows) const;

  Tiling tiling_;
  kernels::Triangle triangle_;
  Row row_;
  Rows local_rows_;  ///< 0, 1, 2 and so on.
  Rows solution_rows_;
  std::map<Step, Column> columns_;  ///< The tile columns of L that this rank holds.
};

}  // namespace hotlu::ft
