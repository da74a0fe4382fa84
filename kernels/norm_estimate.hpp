#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "kernels/blas.hpp"

namespace hotlu::kernels {

/// A lower bound, and nearly always a close one, on the 1-norm of an n x n matrix that is known
/// only by `apply(op, vector)`. This is Hager's ascent with Higham's safeguard (ACM TOMS 14, 1988).
template <class T, class Apply>
double estimate_one_norm(Index n, Apply apply) {
  constexpr int kMostAscents = 4;
  const auto size = static_cast<std::size_t>(n);
  const auto length = static_cast<double>(n);
  const auto norm = [](const std::vector<T>& v) {
    return std::accumulate(v.begin(), v.end(), 0.0,
                           [](double sum, T entry) { return sum + std::abs(entry); });
  };

  std::vector<T> y = apply(Op::none, std::vector<T>(size, 1 / length));
  double estimate = norm(y);
  if (n == 1 || !std::isfinite(estimate)) return estimate;

  std::size_t column = size;
  for (int ascent = 0; ascent < kMostAscents; ++ascent) {
    for (T& entry : y) entry = entry == T(0) ? T(1) : entry / std::abs(entry);
    const std::vector<T> slopes = apply(Op::adjoint, y);
    const auto steepest =
        std::ranges::max_element(slopes, {}, [](T slope) { return std::abs(slope); });
    if (column < size && std::abs(*steepest) <= std::abs(slopes[column])) break;
    column = static_cast<std::size_t>(steepest - slopes.begin());

    std::vector<T> unit(size);
    unit[column] = 1;
    y = apply(Op::none, unit);
    if (norm(y) <= estimate) break;
    estimate = norm(y);
  }

  std::vector<T> zigzag(size);
  for (std::size_t i = 0; i < size; ++i)
    zigzag[i] = (i % 2 == 0 ? 1 : -1) * (1 + static_cast<double>(i) / (length - 1));
  return std::max(estimate, 2 * norm(apply(Op::none, zigzag)) / (3 * length));
}

}  // namespace hotlu::kernels
