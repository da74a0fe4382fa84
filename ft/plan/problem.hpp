// A matrix that the job holds under a code, and the work that is to be done on it.
#pragma once

#include <limits>
#include <optional>

#include "ft/coding/column_map.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::ft {

/// The ranks make the same collective calls in the same order, and number them.
using Call = Id<struct CallTag>;

/// The tile columns of `tiling` become panels, one in each step. Further ones may follow in groups
/// of their own, which never change.
///
/// LU has only the first kind. A product has both: A, and B. Beside each tile column of B, its slot
/// adds up one of C, which is under no code. A stored matrix has only the second kind, and no
/// steps.
struct Problem {
  Call id{-1};  ///< The call that opens it.
  Tiling tiling;
  Index further_columns = 0;      ///< Matrix columns.
  Index further_nb = 1;           ///< The width of a further tile column.
  bool has_fixed_panels = false;  ///< A tile column takes no update before it becomes a panel.
  Index checksums = 0;
  Index lookahead = 0;
  Index chunk = 1;               ///< Groups that are updated, and restored, together.
  Index concurrent_updates = 1;  ///< Updates that a rank should have under way at once.
  Recovery recovery = Recovery::hot;
  Index update_pieces = 1;  ///< Tasks for an update that a panel may have to wait for.
  /// The least bytes in a segment of a panel's message.
  Index panel_segment = std::numeric_limits<Index>::max();
  Index sum_segment = 1;       ///< The matrix columns in a segment of a restore.
  Index further_segments = 1;  ///< The segments in the restore of a further tile column.
  Index snapshots = 0;         ///< Tile columns that a source of a restore may hold a copy of.
  bool verifies = false;  ///< Ranks check their own arithmetic, and their tiles make room for that.
  /// With fewer ranks a caller's arrays may be lost, for a plan cannot tell when they are covered.
  Index ranks_for_arrays = 0;

  bool operator==(const Problem&) const = default;
  Index slots() const { return tiling.group_width + checksums; }
  bool has_steps() const { return tiling.n > 0; }
  /// Whether deaths in more than M slots can be made good, one process row at a time.
  bool codes_by_row() const { return tiling.process_rows > 1 && checksums > 0; }

  /// The further tile columns, counted from their own first.
  Tiling further() const {
    return {further_columns, further_nb, tiling.process_rows, tiling.group_width};
  }
  Range<Group> further_groups() const {
    return {tiling.groups().last, tiling.groups().last + further().groups().size()};
  }
  Range<Group> groups() const { return {Group(0), further_groups().last}; }
  bool makes_panels(Group g) const { return g < tiling.groups().last; }
  /// How many tile columns a group has.
  Index width(Group g) const {
    return makes_panels(g) ? tiling.steps_of(g).size()
                           : further().steps_of(Group(g - tiling.groups().last)).size();
  }

  /// The checksums of a group take the panels before this one.
  Step end_of(Group g) const {
    return makes_panels(g) && !has_fixed_panels ? tiling.steps_of(g).last : Step(0);
  }
  /// Such a group never changes, so its code can be an exact one.
  bool is_constant(Group g) const { return end_of(g) == Step(0); }

  Range<Group> chunk_of(Group g) const {
    constexpr Index kFixedChunks = 64;  // They are small, since panels wait for their restore.
    const Range<Group> all = makes_panels(g) ? tiling.groups() : further_groups();
    const Index size =
        makes_panels(g) && has_fixed_panels ? ceil_div(all.size(), kFixedChunks) : chunk;
    const Group first = all.first + (g - all.first) / size * size;
    return {first, std::min(first + size, all.last)};
  }
  /// The groups in which panels are applied.
  Range<Group> updated_groups() const { return has_fixed_panels ? further_groups() : groups(); }
  Index segments_of(Group g) const {
    return makes_panels(g) ? ceil_div(tiling.nb, sum_segment) : further_segments;
  }

  /// The panel that a position becomes, if any.
  std::optional<Step> step_of(Group g, Position position) const {
    if (!makes_panels(g) || position.value >= width(g)) return {};
    return tiling.steps_of(g).first + position.value;
  }
  /// The same, if that changes the column and comes before `step`.
  std::optional<Step> factored_at(Group g, Position position, Step step) const {
    const std::optional<Step> k = has_fixed_panels ? std::nullopt : step_of(g, position);
    return k && *k < step ? k : std::nullopt;
  }
};

}  // namespace hotlu::ft
