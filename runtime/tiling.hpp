// Where the tiles of a matrix lie on a process grid.
#pragma once

#include <algorithm>

#include "runtime/indices.hpp"

namespace hotlu {

/// A matrix of order n in nb x nb tiles, padded with the identity to whole tiles. Tile rows are
/// dealt out to P process rows; every Q neighbouring tile columns are a group.
struct Tiling {
  Index n = 0;
  Index nb = 1;
  Index process_rows = 1;  ///< P
  Index group_width = 1;   ///< Q
  /// A run before a checkpoint has added the padding to other columns than those of the last group.
  bool has_spread_padding = false;
  Index tiles_below = 0;  ///< The tile rows that a tall matrix has below the square.

  bool operator==(const Tiling&) const = default;

  /// The same for a matrix of so many rows, at least n. Each column of padding gets a row too.
  Tiling with_rows(Index count) const {
    return {n, nb, process_rows, group_width, true, ceil_div(count + padding(), nb) - end().value};
  }

  Step end() const { return Step(ceil_div(n, nb)); }
  Index padded() const { return end().value * nb; }
  Index padding() const { return padded() - n; }
  Index first_index(Step k) const { return k.value * nb; }

  Range<Row> rows() const { return first_n<Row>(process_rows); }
  Range<Group> groups() const { return first_n<Group>(ceil_div(end().value, group_width)); }
  Group last_group() const { return groups().last - 1; }
  Group group_of(Step k) const { return Group(k.value / group_width); }
  Range<Step> steps_of(Group g) const {
    const Step first(g.value * group_width);
    return {first, std::min(first + group_width, end())};
  }

  Row row_of(Step k) const { return Row(k.value % process_rows); }
  /// How many of a process row's matrix rows lie above tile row k.
  Index rows_above(Row p, Step k) const { return nb * ceil_div(k.value - p.value, process_rows); }
  Index local_rows(Row p) const { return rows_above(p, end() + tiles_below); }
  Index padded_rows() const { return padded() + tiles_below * nb; }
  Index rows_without_padding(Row p) const {
    return local_rows(p) - (p == row_of(end() - 1) ? padding() : 0);
  }
  /// Whether step k can leave out the padding, which is zero before the last group.
  bool skips_padding(Step k) const { return !has_spread_padding && group_of(k) != last_group(); }
  /// The number of local rows up to which step k works.
  Index rows_in_step(Row p, Step k) const {
    return skips_padding(k) ? rows_without_padding(p) : local_rows(p);
  }

  Row owner(Index row) const { return row_of(Step(row / nb)); }
  Index to_local(Index row) const { return row / nb / process_rows * nb + row % nb; }
  Index to_global(Row p, Index local) const {
    return (local / nb * process_rows + p.value) * nb + local % nb;
  }

  /// Calls visit(local, global, count) for each run of a process row's rows in [first, last) that
  /// is contiguous in the matrix as well. `first` starts a tile.
  template <class Visit>
  void for_each_run(Row p, Index first, Index last, Visit visit) const {
    const Index run = process_rows == 1 ? last - first : nb;
    for (Index local = first; local < last; local += run) {
      visit(local, to_global(p, local), std::min(run, last - local));
    }
  }
};

}  // namespace hotlu
