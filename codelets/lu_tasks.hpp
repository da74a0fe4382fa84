// The tasks of an LU step on one rank, with no scalar type. ft/lu/lu.cpp puts them together.
#pragma once

#include "codelets/tiles.hpp"

namespace hotlu::codelets {

/// A panel of LU. Its note holds the pivots, counted from the first row of the diagonal tile.
struct PivotedPanel : Panel {
  /// The process rows, other than the diagonal tile's, that hold a pivot row.
  std::vector<Row> pivot_holders;
};

inline const std::vector<Row>& pivot_holders(const Panel& panel) {
  return static_cast<const PivotedPanel&>(panel).pivot_holders;
}

inline std::span<const Index> pivots_in(const PanelNote& note) {
  return {reinterpret_cast<const Index*>(note.data()), note.size() / sizeof(Index)};
}

/// Functions only submit tasks. The root of step k is the rank of a slot that holds tile row k.
class LuTasks {
 public:
  virtual ~LuTasks() = default;
  virtual Tiles& tiles() = 0;

  // The panel. Candidates are up to nb possible pivot rows, unfactored, with their row numbers.

  /// With one process row: factors the panel by partial pivoting, and returns its only part.
  virtual Future<Buffer> factor_panel(Step k) = 0;
  /// Picks candidates from this rank's rows.
  virtual Future<Buffer> nominate(Step k) = 0;
  /// Plays one round of the tournament among several sets of candidates.
  virtual Future<Buffer> choose_among(Step k, Buffers candidates) = 0;
  /// On the root: the final round. Returns the pivots, L(k, k), U(k, k) and the displaced rows.
  virtual Future<Buffer> factor_diagonal(Step k, Buffers candidates) = 0;
  /// Swaps rows, solves for L, and returns this process row's part of the panel.
  virtual Future<Buffer> solve_for_l(Step k, Buffer diagonal) = 0;
  virtual std::shared_ptr<const Panel> read_panel(Step k, const Buffers& segments) const = 0;

  // An update. A list of buffers has one buffer for each of the panel's `pivot_holders`.

  /// On a pivot holder: copies the pivot rows that the rank holds.
  virtual Future<Buffer> copy_pivot_rows(const Update& update) = 0;
  /// On the root: swaps the pivot rows into tile row k, and returns the rows that they displace.
  virtual Future<Buffers> swap_rows(const Update& update, Buffers pivot_rows) = 0;
  /// On the root: solves for U in tile row k. Returns a copy of U if some `multiply` needs one.
  virtual Future<Buffer> solve_for_u(const Update& update) = 0;
  virtual Completion multiply(const Update& update, Buffer u, Buffer displaced) = 0;
  /// Adds weight * L to the code of L that the checksum column of the panel's group carries.
  virtual Completion code_l(const Panel& panel, double weight) = 0;
};

}  // namespace hotlu::codelets
