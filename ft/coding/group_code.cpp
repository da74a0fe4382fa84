#include "ft/coding/group_code.hpp"

#include <cmath>

#include "kernels/blas.hpp"

namespace hotlu::ft {

Code::Code(const Plan& plan, Group g)
    : plan_(plan), shares_(plan.table[g]), width_(plan.problem.tiling.steps_of(g).size()) {}

double Code::entry(Vector vector, Index j) const {
  if (vector.value < width_) return vector.value == j ? 1 : 0;
  const Index checksum = vector.value - width_;
  return plan_.weights[static_cast<std::size_t>(checksum * plan_.problem.tiling.group_width + j)];
}

std::vector<double> Code::express(Vector wanted, const std::vector<Vector>& basis) const {
  const Index count = std::ssize(basis);
  std::vector<double> entries(static_cast<std::size_t>(width_ * count));
  std::vector<double> result(basis.size());
  const auto matrix = kernels::packed(entries.data(), width_, count);
  const auto sides = kernels::packed(result.data(), count, 1);
  for (Index j = 0; j < width_; ++j) {
    for (Index i = 0; const Vector vector : basis) matrix(j, i++) = entry(vector, j);
    sides(j, 0) = entry(wanted, j);
  }
  kernels::solve_minimum_norm(matrix, sides);
  return result;
}

By<Position, Code::Coefficients> Code::coefficients(Position wanted) const {
  std::vector<Vector> u_basis;
  std::vector<Vector> l_basis;
  for (const Position held : shares_.ids()) {
    if (!shares_[held].slot) continue;
    u_basis.push_back(shares_[held].vector);
    l_basis.emplace_back(held.value);
  }
  const std::vector<double> u = express(shares_[wanted].vector, u_basis);
  const std::vector<double> l = express(Vector(wanted.value), l_basis);

  By<Position, Coefficients> result(shares_.size());
  for (std::size_t i = 0; i < u.size(); ++i) result[Position(l_basis[i].value)] = {u[i], l[i]};
  return result;
}

Position Code::best_substitute(Position lost) const {
  std::vector<Vector> basis;
  for (const Position column : first_n<Position>(width_)) basis.push_back(shares_[column].vector);

  Position best;
  double largest = -1;
  for (const Position checksum : Range{Position(width_), shares_.ids().last}) {
    if (!shares_[checksum].slot) continue;
    const double size =
        std::abs(express(shares_[checksum].vector, basis)[static_cast<std::size_t>(lost.value)]);
    if (size > largest) std::tie(best, largest) = std::tie(checksum, size);
  }
  return best;
}

}  // namespace hotlu::ft
