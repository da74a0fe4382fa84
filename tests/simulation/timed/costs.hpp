// What the kernels cost, in the time of a flop. As in the emulator, a BLAS call takes the time of
// its flops or of its bytes, whichever are more, and a copy takes none.
#pragma once

#include <algorithm>

#include "hotlu/types.hpp"

namespace hotlu::simulation::cost {

inline Index axpy(Index rows, Index cols) { return 8 * rows * cols; }

/// Of an m x k matrix and a k x n one.
inline Index gemm(Index m, Index n, Index k) {
  if (m == 0 || n == 0) return 0;
  if (n == 1) return axpy(m, k);
  return std::max(2 * m * n * k, 8 * (m * k + k * n + 2 * m * n));
}

inline Index trsm(Index order, Index sides) { return order * sides * std::max(order, Index{16}); }

/// The calls of kernels::factor_panel.
inline Index factor_panel(Index rows, Index cols) {
  if (cols == 1) return axpy(rows - 1, 1);
  const Index half = cols > 16 ? (cols + 8) / 16 * 8 : cols / 2;
  return factor_panel(rows, half) + trsm(half, cols - half) + gemm(rows - half, cols - half, half) +
         factor_panel(rows - half, cols - half);
}

/// One round of the tournament.
inline Index choose_rows(Index rows, Index nb) { return rows > nb ? factor_panel(rows, nb) : 0; }

/// A rank chooses within blocks of 16 tiles, and then among those.
inline Index nominate(Index rows, Index nb) {
  const Index blocks = std::max(rows / (16 * nb), Index{1});
  return blocks * choose_rows(rows / blocks, nb) + choose_rows(blocks * nb, nb);
}

}  // namespace hotlu::simulation::cost
