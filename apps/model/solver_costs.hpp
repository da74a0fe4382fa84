// What hotlu's restores and its final solve cost, beside the arithmetic of the factorization.
#pragma once

#include <algorithm>
#include <cmath>

#include "apps/model/equations.hpp"
#include "hotlu/detail/lu_sizes.hpp"

namespace hotlu::model {

/// The sizes that the solver would choose. The order is capped at 1e12, which no job could reach.
inline LuSizes sizes_for(double n, Grid grid) {
  return lu_sizes(static_cast<Index>(std::clamp(n, 1.0, 1e12)), grid);
}

inline double share_elements(double n, Grid grid) { return n * n / grid.rows / grid.cols; }

/// The cost of a restore, in elements sent over one link. A sum is pipelined along the process row,
/// so the cost is one rank's share of the matrix, plus Q segments until the first arrives.
inline double rebuild_elements(double n, Grid grid) {
  const double share = share_elements(n, grid);
  // The solver's segments, without their rounding to whole columns: a test ties the two together.
  const double wanted = std::clamp(share / 8 / grid.cols, 4096.0, 262144.0);
  return share + grid.cols * std::min(std::max(wanted, n / grid.rows), share);
}

/// As in Eq. 31, each element is sent as eight bytes, and then multiplied and added.
inline double rebuild_seconds(const Machine& machine, Grid grid) {
  return rebuild_elements(machine.n, grid) * (8 * machine.ratio + 2) / machine.flops;
}

/// The time of the steps that are under way at once, taking each step to be of mean length.
inline double open_steps_seconds(const Machine& machine, Grid grid) {
  const LuSizes sizes = sizes_for(machine.n, grid);
  const double columns = static_cast<double>(sizes.lookahead + 1) * static_cast<double>(sizes.nb);
  return run_seconds(machine) * std::min(1.0, columns / machine.n);
}

/// The time of a solve for one right-hand side. Each rank reads its share once, a byte in the time
/// of a flop. The steps through L and U are sequential: in each, nb elements go down a slot's tree
/// and on to the next slot.
inline double solve_seconds(const Machine& machine, Grid grid) {
  constexpr double latency = 5e-6;
  const auto nb = static_cast<double>(sizes_for(machine.n, grid).nb);
  const double message = latency + 8 * machine.ratio * nb / machine.flops;
  const double step = (std::log2(grid.rows) + 1) * message + 2 * 8 * nb * nb / machine.flops;
  return 8 * share_elements(machine.n, grid) / machine.flops + 2 * machine.n / nb * step;
}

}  // namespace hotlu::model
