// Which combination of a group's tile columns each slot holds.
#pragma once

#include <optional>

#include "runtime/indices.hpp"

namespace hotlu::ft {

/// A role within a group of r tile columns: below r one of those columns, from r up a checksum.
using Position = Id<struct PositionTag>;
/// One of a group's fixed vectors: below r a unit vector, from r up the weights of a checksum.
using CodeVector = Id<struct CodeVectorTag>;

/// The group times `vector`, and who holds that.
struct Share {
  CodeVector vector;
  std::optional<Slot> slot;  ///< Empty while it is lost.
  /// Only for a tile column of a product's B: the step from which its slot adds to the tile column
  /// of C beside it.
  std::optional<Step> first_step;

  bool operator==(const Share&) const = default;
};

using ColumnMap = By<Group, By<Position, Share>>;

}  // namespace hotlu::ft
