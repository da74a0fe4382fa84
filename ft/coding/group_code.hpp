#pragma once

#include "ft/recovery/plan.hpp"

namespace hotlu::ft {

/// The erasure code of one group, as a plan's table has it.
///
/// U and the unfactored tiles are coded by each share's vector, which stays with the data when a
/// checksum is promoted. L is coded by position, whatever vector stands there.
class Code {
 public:
  Code(const Plan& plan, Group g);

  /// Entry j of a vector.
  double entry(Vector vector, Index j) const;
  /// The weight of the panel at position j in the code of L that a position holds.
  double l_entry(Position position, Index j) const { return entry(Vector(position.value), j); }

  struct Coefficients {
    double u = 0;
    double l = 0;
  };
  /// How an empty position is the sum of all that are held, with the least amplification.
  By<Position, Coefficients> coefficients(Position wanted) const;

  /// The checksum that has most of a lost column in it, in the basis of the columns as they are.
  Position best_substitute(Position lost) const;

 private:
  std::vector<double> express(Vector wanted, const std::vector<Vector>& basis) const;

  const Plan& plan_;
  const By<Position, Share>& shares_;
  Index width_;
};

}  // namespace hotlu::ft
