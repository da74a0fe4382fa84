// The arithmetic of the `solve` tasks, which apply the inverse of one tile column of L or U.
#pragma once

#include <span>

#include "kernels/blas.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::codelets {

/// Step k of a solve with one triangle. `column` is always a rank's own rows of tile column k.
template <class T>
struct SolveStep {
  using View = kernels::View<T>;

  const Tiling& tiling;
  kernels::Triangle triangle;
  kernels::Op op;
  Step k;

  bool is_lower() const { return triangle == kernels::Triangle::unit_lower; }
  bool is_adjoint() const { return op == kernels::Op::adjoint; }

  /// The local rows of the triangle's tiles off the diagonal.
  Index first_row(Row p) const { return is_lower() ? tiling.rows_above(p, k + 1) : 0; }
  Index last_row(Row p) const {
    return is_lower() ? tiling.local_rows(p) : tiling.rows_above(p, k);
  }
  View tile_row(View x) const { return x.below(tiling.first_index(k)).top(tiling.nb); }

  /// X(k) = inv(op(A(k, k))) X(k). Pivots are never applied to the left, so L replays its own.
  void solve_diagonal(View column, std::span<const Index> pivots, View x) const {
    const View rest = x.below(tiling.first_index(k));
    const auto swap = [&](Index row) {
      for (Index j = 0; j < x.cols; ++j)
        std::swap(rest(row, j), rest(pivots[static_cast<std::size_t>(row)], j));
    };
    for (Index row = 0; is_lower() && !is_adjoint() && row < tiling.nb; ++row) swap(row);
    kernels::trsm<T>(triangle, op,
                     column.below(tiling.rows_above(tiling.row_of(k), k)).top(tiling.nb),
                     tile_row(x));
    for (Index row = tiling.nb - 1; is_lower() && is_adjoint() && row >= 0; --row) swap(row);
  }

  /// X(i) -= A(i, k) X(k) for a process row's rows i, or for the adjoint X(k) -= A(i, k)^H X(i).
  void multiply(Row p, View column, View x_k, View x_i) const {
    const View a = column.row_range(first_row(p), last_row(p));
    kernels::gemm<T>(-1, op, a, is_adjoint() ? x_i : x_k, is_adjoint() ? x_k : x_i);
  }

  /// The whole step, on a rank that holds all rows.
  void solve_alone(View column, std::span<const Index> pivots, View x) const {
    if (!is_adjoint()) solve_diagonal(column, pivots, x);
    multiply(Row(0), column, tile_row(x), x.row_range(first_row(Row(0)), last_row(Row(0))));
    if (is_adjoint()) solve_diagonal(column, pivots, x);
  }
};

}  // namespace hotlu::codelets
