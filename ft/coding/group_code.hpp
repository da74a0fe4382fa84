// The weights by which the shares of a group are made from each other.
#pragma once

#include "ft/coding/column_map.hpp"
#include "ft/coding/reed_solomon.hpp"

namespace hotlu::ft {

/// The erasure code of one group, as a column map has it.
///
/// U and the unfactored tiles are coded by each share's vector, which stays with the data when a
/// checksum is promoted. L is coded by position, whatever vector stands there. So is a group
/// that never changes, but exactly.
class GroupCode {
 public:
  /// `weights` has those of checksum m for column j at m Q + j.
  GroupCode(const By<Position, Share>& shares, const std::vector<double>& weights, Index checksums)
      : shares_(shares),
        weights_(weights),
        checksums_(checksums),
        width_(shares.size() - checksums) {}

  /// Entry j of a vector.
  double entry(CodeVector vector, Index j) const;
  /// The weight of the panel at position j in the code of L that a position holds.
  double l_entry(Position position, Index j) const { return entry(CodeVector(position.value), j); }

  struct Coefficients {
    double u = 0;
    double l = 0;
    Coefficient exact = 0;
  };
  /// How an empty position is the sum of all that are held, with the least amplification.
  By<Position, Coefficients> coefficients(Position wanted) const;

  /// The checksum that has most of a lost column in it, in the basis of the columns as they are.
  Position best_substitute(Position lost) const;

 private:
  std::vector<double> express(CodeVector wanted, const std::vector<CodeVector>& basis) const;

  const By<Position, Share>& shares_;
  const std::vector<double>& weights_;
  Index checksums_;
  Index width_;
};

}  // namespace hotlu::ft
