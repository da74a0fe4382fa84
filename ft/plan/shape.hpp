// The tile columns of a matrix that the job holds, and the groups that they form.
#pragma once

#include <optional>

#include "ft/coding/column_map.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::ft {

/// The tile columns of `tiling` become panels, one in each step. Further tile columns may follow in
/// groups of their own. Those never become panels, and never change.
struct Shape {
  Tiling tiling;
  Index further_columns = 0;  ///< Counted in matrix columns.
  Index further_nb = 1;       ///< The width of a further tile column.

  bool operator==(const Shape&) const = default;

  /// The further tile columns, numbered from 0.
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
  /// The step in which a position becomes the panel, if it ever does.
  std::optional<Step> step_of(Group g, Position position) const {
    if (!makes_panels(g) || position.value >= width(g)) return {};
    return tiling.steps_of(g).first + position.value;
  }
};

}  // namespace hotlu::ft
