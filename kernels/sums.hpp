// Weighted sums over the rows of a matrix, with rigorous bounds on their rounding. All checks of
// arithmetic are made of these.
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "kernels/blas.hpp"

namespace hotlu::kernels {

/// Terms up to this size, and a few times as much, do not overflow.
template <class T>
inline constexpr double kLargestSize = std::numeric_limits<Real<T>>::max() / 64;

/// What every size starts from, so that `rounding` covers underflow. That costs an operation the
/// least normal number at most, even if it flushes to zero, and a term takes fewer than 2^16.
template <class T>
inline constexpr double kLeastSize = 0x1p16 * std::numeric_limits<Real<T>>::min() / kEpsilon<T>;

/// The most by which rounding can change a sum of so many products whose magnitudes add up to
/// `size`, in any order. It is infinite, and so lets all pass, where there is no telling.
template <class T>
double rounding(Index terms, double size) {
  const double share = static_cast<double>((is_real<T> ? 1 : 2) * (terms + 4)) * kEpsilon<T>;
  return share < 0.1 && size <= kLargestSize<T> ? share / (1 - 4 * share) * size : HUGE_VAL;
}

/// How large an error a check has found, if any.
using Mismatch = std::optional<double>;

/// Enters a difference in `worst` if it is beyond a tolerance that is finite.
inline void note_excess(Mismatch& worst, double difference, double tolerance) {
  if (difference <= tolerance || !(tolerance < HUGE_VAL)) return;
  worst = std::max(worst.value_or(0), std::isnan(difference) ? HUGE_VAL : difference);
}

/// Entry i of the fixed vector w. They differ, and lie between 1 and 1.25.
template <class T>
Real<T> weight(Index i) {
  return 1 + static_cast<Real<T>>(i * 633 % 1024) / 4096;
}

/// A vector, and for each entry the sum of the magnitudes of its terms.
template <class T>
struct Sums {
  /// Zeros, of the least size.
  explicit Sums(Index count);
  /// w, from entry `first` on.
  static Sums weights(Index count, Index first = 0);

  /// Entries from `to` on += op(A) (entries of x from `from` on)
  void add_product(Op op, Input<T> a, const Sums& x, Index from = 0, Index to = 0);
  /// The same for the triangle of a square A, without its diagonal.
  void add_strict_product(Triangle triangle, Op op, Input<T> a, const Sums& x);
  /// Makes all sizes infinite that are beyond kLargestSize or NaN.
  void saturate();

  Index count() const { return std::ssize(values); }
  T value(Index i) const { return values[static_cast<std::size_t>(i)]; }
  double size(Index i) const { return sizes[static_cast<std::size_t>(i)]; }
  double largest_size() const;

  std::vector<T> values;
  std::vector<Real<T>> sizes;
};

/// A w, saturated. A's columns are those of a tile from `first` on.
template <class T>
Sums<T> row_sums(Input<T> a, Index first = 0);

/// What holds for all rows of a matrix C whose sums y = C w are carried along with it.
struct Bound {
  double size = HUGE_VAL;   ///< Of |C| w.
  double drift = HUGE_VAL;  ///< Of |y - C w|.

  /// For sums that were just computed.
  template <class T>
  static Bound fresh(Index nb, double size) {
    return {size, rounding<T>(nb, size)};
  }
  /// Takes in other rows.
  void include(const Bound& other) {
    size = std::max(size, other.size);
    drift = std::max(drift, other.drift);
  }
  /// [y C] += A [z B], where z is fresh, A has nb columns at most, and |A| |B| w is below `added`.
  template <class T>
  void grow(Index nb, double added) {
    size += added + rounding<T>(nb, size + added);
    drift += rounding<T>(nb, 2 * size + added + drift);
  }
  /// How far y may be from a C w that is computed anew.
  template <class T>
  double tolerance(Index nb) const {
    return drift + rounding<T>(nb, size);
  }
};

}  // namespace hotlu::kernels
