// Which combination of a group's tile columns each slot holds.
#pragma once

#include <optional>

#include "runtime/indices.hpp"

namespace hotlu::ft {

/// A role within a group of r tile columns. Positions 0 to r - 1 are the columns, and the positions
/// from r up are checksums.
using Position = Id<struct PositionTag>;
/// One of a group's fixed vectors. Numbers 0 to r - 1 are the unit vectors, and the numbers from r
/// up are the weights of the checksums.
using CodeVector = Id<struct CodeVectorTag>;

/// The group's tile columns times `vector`, and the slot that holds this combination.
struct Share {
  CodeVector vector;
  std::optional<Slot> slot;  ///< Empty while the share is lost.
  /// Only for a tile column of a product's B: the step from which its slot adds to the tile column
  /// of C beside it.
  std::optional<Step> first_step;

  bool operator==(const Share&) const = default;
};

using ColumnMap = By<Group, By<Position, Share>>;

}  // namespace hotlu::ft
