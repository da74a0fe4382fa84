// The tasks of an LU step on one rank, with no scalar type. ft/lu/lu.cpp puts them together.
#pragma once

#include "codelets/tiles.hpp"

namespace hotlu::codelets {

using Buffers = std::vector<Buffer>;

/// After a group's last step its checksum is zero below the diagonal, with no need to compute it.
inline bool cancels(const Tiling& tiling, const Update& update) {
  return update.panel->step + 1 == tiling.steps_of(update.groups.first).last;
}

/// Functions only submit tasks. The root of step k is the rank of a slot that holds tile row k.
class LuTasks {
 public:
  virtual ~LuTasks() = default;
  virtual Tiles& tiles() = 0;

  // The panel. Candidates are nb rows or fewer, as they were before the step, with their numbers.

  /// With one process row: factors the panel by partial pivoting, and returns its only part.
  virtual Future<Buffer> factor_panel(Step k) = 0;
  /// The candidates among this rank's rows.
  virtual Future<Buffer> nominate(Step k) = 0;
  /// The candidates among several sets of them.
  virtual Future<Buffer> choose_among(Step k, Buffers candidates) = 0;
  /// On the root: the last choice. Returns the pivots, L(k, k), U(k, k) and the rows displaced.
  virtual Future<Buffer> factor_diagonal(Step k, Buffers candidates) = 0;
  /// Swaps rows, solves for L, and returns this process row's part of the panel.
  virtual Future<Buffer> solve_for_l(Step k, Buffer diagonal) = 0;
  virtual std::shared_ptr<const Panel> read_panel(Step k, const Buffers& segments) const = 0;

  // An update. Lists of buffers have one for each of the panel's `pivot_holders`.

  /// On a pivot holder: its pivot rows.
  virtual Future<Buffer> copy_pivot_rows(const Update& update) = 0;
  /// On the root: swaps the pivot rows into tile row k, and returns the rows that they displace.
  virtual Future<Buffers> swap_rows(const Update& update, Buffers pivot_rows) = 0;
  /// On the root: solves for U in tile row k, and returns a copy, if `multiply` needs one anywhere.
  virtual Future<Buffer> solve_for_u(const Update& update) = 0;
  virtual Completion multiply(const Update& update, Buffer u, Buffer displaced) = 0;
  /// Adds weight * L to the code of L that the checksum column of the panel's group carries.
  virtual Completion code_l(const Panel& panel, double weight) = 0;
};

}  // namespace hotlu::codelets
