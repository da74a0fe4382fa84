// Confidence intervals of proportions and means.
#include "apps/model/statistics.hpp"

#include <algorithm>
#include <cmath>

namespace hotlu::model {
namespace {

constexpr double z = 1.959963984540054;  // 95% of the normal distribution lies within z of 0.

}  // namespace

Estimate proportion(Index successes, Index trials) {
  const auto k = static_cast<double>(successes);
  const auto n = static_cast<double>(trials);
  const double centre = (k + z * z / 2) / (n + z * z);
  const double radius = z * std::sqrt(k * (n - k) / n + z * z / 4) / (n + z * z);
  return {k / n, successes == 0 ? 0 : centre - radius, successes == trials ? 1 : centre + radius};
}

Index trials_to_show(double chance) {
  return static_cast<Index>(std::ceil(z * z * chance / (1 - chance)));
}

bool rules_out(Index successes, Index trials, double chance) {
  const auto k = static_cast<double>(successes);
  const auto n = static_cast<double>(trials);
  if (k >= n * chance) return false;
  // Chernoff's bound.
  const auto term = [](double seen, double due) {
    return seen > 0 ? seen * std::log(seen / due) : 0;
  };
  return term(k, n * chance) + term(n - k, n * (1 - chance)) > std::log(1e5);
}

void Mean::add(double value) {
  const double difference = value - mean_;
  mean_ += difference / static_cast<double>(++count_);
  squares_ += difference * (value - mean_);
}

Estimate Mean::estimate() const {
  const auto n = static_cast<double>(count_);
  const double radius = count_ < 2 ? 0 : z * std::sqrt(squares_ / (n - 1) / n);
  return {mean_, std::max(0.0, mean_ - radius), mean_ + radius};
}

}  // namespace hotlu::model
