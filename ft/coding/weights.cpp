// A loss of M slots is repaired by solving with M columns of the check matrix [I | W]. So each new
// column of W is the candidate that lies farthest from all hyperplanes spanned by M - 1 earlier
// columns.
#include "ft/coding/weights.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace hotlu::ft {
namespace {

using Column = std::vector<double>;
using Subset = std::vector<std::size_t>;

constexpr int kCandidates = 256;
constexpr std::size_t kMostHyperplanes = 4000;  // If there are more, a random sample is used.

double dot(const Column& a, const Column& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// The unit vector along the part of `column` that is orthogonal to an orthonormal basis.
Column orthonormal(Column column, const std::vector<Column>& basis) {
  for (const Column& other : basis) {
    const double overlap = dot(column, other);
    for (std::size_t i = 0; i < column.size(); ++i) column[i] -= overlap * other[i];
  }
  const double length = std::sqrt(dot(column, column));
  for (double& entry : column) entry /= length;
  return column;
}

class Chooser {
 public:
  explicit Chooser(std::size_t dimension) : dimension_(dimension) {
    for (std::size_t i = 0; i < dimension; ++i) columns_.emplace_back(dimension).at(i) = 1;
  }

  const Column& add_column() {
    std::vector<Column> normals;
    for (const Subset& subset : subsets()) normals.push_back(normal_to(subset));

    Column best;
    double best_distance = -1;
    for (int i = 0; i < kCandidates; ++i) {
      const Column candidate = orthonormal(draw(), {});
      double distance = 1;
      for (const Column& normal : normals) {
        distance = std::min(distance, std::abs(dot(candidate, normal)));
        if (distance <= best_distance) break;
      }
      if (distance > best_distance) std::tie(best, best_distance) = std::tie(candidate, distance);
    }
    return columns_.emplace_back(best);
  }

 private:
  Column draw() {
    Column column(dimension_);
    for (double& entry : column) entry = std::ldexp(static_cast<double>(random_()), -63) - 1;
    return column;
  }

  Column normal_to(const Subset& subset) {
    std::vector<Column> basis;
    for (const std::size_t i : subset) basis.push_back(orthonormal(columns_[i], basis));
    return orthonormal(draw(), basis);
  }

  std::vector<Subset> subsets() {
    std::vector<char> chosen(columns_.size());
    std::fill_n(chosen.begin(), dimension_ - 1, 1);
    std::vector<Subset> all;
    const auto record = [&] {
      Subset& subset = all.emplace_back();
      for (std::size_t i = 0; i < chosen.size(); ++i) {
        if (chosen[i] != 0) subset.push_back(i);
      }
    };
    do {
      record();
      if (!std::prev_permutation(chosen.begin(), chosen.end())) return all;
    } while (all.size() < kMostHyperplanes);

    for (all.clear(); all.size() < kMostHyperplanes; record())
      std::ranges::shuffle(chosen, random_);
    return all;
  }

  std::size_t dimension_;
  std::vector<Column> columns_;
  std::mt19937_64 random_{2011};
};

}  // namespace

std::vector<double> choose_weights(Index columns, Index checksums) {
  const auto width = static_cast<std::size_t>(columns);
  const auto height = static_cast<std::size_t>(checksums);
  std::vector<double> weights(width * height, 1.0);
  if (checksums < 2) return weights;

  Chooser chooser(height);
  for (std::size_t j = 0; j < width; ++j) {
    const Column& column = chooser.add_column();
    for (std::size_t m = 0; m < height; ++m) weights[m * width + j] = column[m];
  }
  return weights;
}

}  // namespace hotlu::ft
