// What hotlu's restores and its final solve cost, beside the arithmetic of the factorization.
#pragma once

#include <algorithm>
#include <cmath>

#include "apps/model/equations.hpp"
#include "hotlu/types.hpp"

namespace hotlu::model {

inline double share_elements(double n, Grid grid) { return n * n / grid.rows / grid.cols; }

/// The elements that one link could carry in the time of a restore. A sum passes along the process
/// row in segments, so that is one share, and Q segments until the first has arrived.
inline double rebuild_elements(double n, Grid grid) {
  const double share = share_elements(n, grid);
  // The solver's segments are whole columns: an eighth of a share in all, from 32 KB to 2 MB each.
  const double wanted = std::clamp(share / 8 / grid.cols, 4096.0, 262144.0);
  return share + grid.cols * std::min(std::max(wanted, n / grid.rows), share);
}

/// As in Eq. 31, an element takes eight bytes to send; then it is multiplied and added.
inline double rebuild_seconds(const Machine& machine, Grid grid) {
  return rebuild_elements(machine.n, grid) * (8 * machine.ratio + 2) / machine.flops;
}

/// The solver restores up to 4096 of a rank's columns together.
inline Index rebuild_batches(double n, Grid grid) {
  const double least = Index{grid.rows} * grid.cols >= 8 ? 4 : 2;
  return static_cast<Index>(std::clamp(std::ceil(n / grid.cols / 4096), least, 1e9));
}

inline double tile_size(double n, Grid grid) { return std::clamp(n / 4 / grid.cols, 8.0, 384.0); }

/// The steps that are under way at once, at the default lookahead, each of the mean length.
inline double open_steps_seconds(const Machine& machine, Grid grid) {
  constexpr double steps = 3;
  return run_seconds(machine) * std::min(1.0, steps * tile_size(machine.n, grid) / machine.n);
}

/// For one right-hand side. Each rank reads its share once, a byte in the time of a flop. The steps
/// of L and of U form a chain: in each, nb elements go down a slot's tree and on to the next slot.
inline double solve_seconds(const Machine& machine, Grid grid) {
  constexpr double latency = 5e-6;
  const double nb = tile_size(machine.n, grid);
  const double message = latency + 8 * machine.ratio * nb / machine.flops;
  const double step = (std::log2(grid.rows) + 1) * message + 2 * 8 * nb * nb / machine.flops;
  return 8 * share_elements(machine.n, grid) / machine.flops + 2 * machine.n / nb * step;
}

}  // namespace hotlu::model
