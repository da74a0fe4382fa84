// The coefficients that give one share of a group (a tile column or a checksum) as a linear
// combination of the others.
#pragma once

#include "codelets/tiles.hpp"
#include "ft/coding/column_map.hpp"
#include "ft/coding/reed_solomon.hpp"

namespace hotlu::ft {

/// The erasure code of one group, as a column map has it.
///
/// Entries that updates work on are coded by each share's vector, which stays with the data when a
/// checksum replaces a column. What finished panels leave in the matrix (LU's L) is not linear in
/// the columns, and is coded by position, whatever vector stands there. A group that never changes
/// is coded by position too, but exactly.
class GroupCode {
 public:
  /// weights[m Q + j] is the weight of column j in checksum m.
  GroupCode(const By<Position, Share>& shares, const std::vector<double>& weights, Index checksums)
      : shares_(shares),
        weights_(weights),
        checksums_(checksums),
        width_(shares.size() - checksums) {}

  /// Entry j of a vector.
  double entry(CodeVector vector, Index j) const;
  /// The weight of the group's panel j in the panel code that a position holds.
  double panel_weight(Position position, Index j) const {
    return entry(CodeVector(position.value), j);
  }

  /// The weights that combine the surviving shares into the missing share `wanted`. Of all such
  /// weights, these amplify rounding least.
  By<Position, codelets::Weights> weights_for(Position wanted) const;

  /// The checksum with the largest coefficient of the lost column, in the basis of present columns.
  Position best_substitute(Position lost) const;

 private:
  std::vector<double> express(CodeVector wanted, const std::vector<CodeVector>& basis) const;

  const By<Position, Share>& shares_;
  const std::vector<double>& weights_;
  Index checksums_;
  Index width_;
};

}  // namespace hotlu::ft
