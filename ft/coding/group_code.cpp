#include "ft/coding/group_code.hpp"

#include <cmath>

#include "hotlu/detail/assert.hpp"
#include "kernels/blas.hpp"

namespace hotlu::ft {

double GroupCode::entry(CodeVector vector, Index j) const {
  if (vector.value < width_) return vector.value == j ? 1 : 0;
  const Index checksum = vector.value - width_;
  return weights_[static_cast<std::size_t>(checksum * (std::ssize(weights_) / checksums_) + j)];
}

std::vector<double> GroupCode::express(CodeVector wanted,
                                       const std::vector<CodeVector>& basis) const {
  const Index count = std::ssize(basis);
  HOTLU_ASSERT(count >= width_, "enough shares are left to determine the group");
  std::vector<double> entries(static_cast<std::size_t>(width_ * count));
  std::vector<double> result(basis.size());
  const auto matrix = kernels::packed(entries.data(), width_, count);
  const auto sides = kernels::packed(result.data(), count, 1);
  for (Index j = 0; j < width_; ++j) {
    for (Index i = 0; const CodeVector vector : basis) matrix(j, i++) = entry(vector, j);
    sides(j, 0) = entry(wanted, j);
  }
  kernels::solve_minimum_norm(matrix, sides);
  return result;
}

By<Position, codelets::Weights> GroupCode::weights_for(Position wanted) const {
  std::vector<CodeVector> vectors;
  std::vector<CodeVector> positions;
  std::vector<Index> present;
  for (const Position held : shares_.ids()) {
    if (!shares_[held].slot) continue;
    vectors.push_back(shares_[held].vector);
    positions.emplace_back(held.value);
    present.push_back(held.value);
  }
  const std::vector<double> by_vector = express(shares_[wanted].vector, vectors);
  const std::vector<double> by_position = express(CodeVector(wanted.value), positions);
  const std::vector<Coefficient> exact =
      ReedSolomon(width_, checksums_).coefficients(wanted.value, present);

  By<Position, codelets::Weights> result(shares_.size());
  for (std::size_t i = 0; i < present.size(); ++i)
    result[Position(present[i])] = {by_vector[i], by_position[i], exact[i]};
  return result;
}

Position GroupCode::best_substitute(Position lost) const {
  std::vector<CodeVector> basis;
  for (const Position column : first_n<Position>(width_)) basis.push_back(shares_[column].vector);

  Position best;
  double largest = -1;
  for (const Position checksum : Range{Position(width_), shares_.ids().last}) {
    if (!shares_[checksum].slot) continue;
    const double size =
        std::abs(express(shares_[checksum].vector, basis)[static_cast<std::size_t>(lost.value)]);
    if (size > largest) std::tie(best, largest) = std::tie(checksum, size);
  }
  HOTLU_ASSERT(largest > 0, "a checksum is left that holds some of the lost column");
  return best;
}

}  // namespace hotlu::ft
