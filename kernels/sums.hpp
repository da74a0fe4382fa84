// Weighted row sums of a matrix, with rigorous bounds on their rounding. Every check of arithmetic
// is built from such sums. The "size" of a sum is the sum of the magnitudes of its terms.
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "kernels/blas.hpp"

namespace hotlu::kernels {

/// Terms up to this size, and a few times as much, do not overflow.
template <class T>
inline constexpr double kLargestSize = std::numeric_limits<Real<T>>::max() / 64;

/// The initial value of every size, which makes `rounding` cover underflow. Underflow costs an
/// operation at most the least normal number, even if it flushes to zero, and a term takes fewer
/// than 2^16 operations.
template <class T>
inline constexpr double kLeastSize = 0x1p16 * std::numeric_limits<Real<T>>::min() / kEpsilon<T>;

/// Bounds the rounding error of a sum of `terms` products whose magnitudes add up to `size`, in any
/// order. Where no bound is known the result is infinite, so that any check passes.
template <class T>
double rounding(Index terms, double size) {
  const double share = static_cast<double>((is_real<T> ? 1 : 2) * (terms + 4)) * kEpsilon<T>;
  return share < 0.1 && size <= kLargestSize<T> ? share / (1 - 4 * share) * size : HUGE_VAL;
}

/// How large an error a check has found, if any.
using Mismatch = std::optional<double>;

/// Raises `worst` to `difference` if that exceeds `tolerance`. An infinite tolerance excuses even
/// NaN.
inline void note_excess(Mismatch& worst, double difference, double tolerance) {
  if (difference <= tolerance || !(tolerance < HUGE_VAL)) return;
  worst = std::max(worst.value_or(0), std::isnan(difference) ? HUGE_VAL : difference);
}

/// Entry i of the fixed vector of weights, w. The weights vary between 1 and 1.25.
template <class T>
Real<T> weight(Index i) {
  return 1 + static_cast<Real<T>>(i * 633 % 1024) / 4096;
}

/// A vector, and for each entry the sum of the magnitudes of its terms.
template <class T>
struct Sums {
  /// A vector of zeros, each of size kLeastSize.
  explicit Sums(Index count);
  /// `count` entries of the weights w, from entry `first` on.
  static Sums weights(Index count, Index first = 0);

  /// this[to:] += op(A) x[from:]
  void add_product(Op op, Input<T> a, const Sums& x, Index from = 0, Index to = 0);
  /// The same for the triangle of a square A, without its diagonal.
  void add_strict_product(Triangle triangle, Op op, Input<T> a, const Sums& x);
  /// Sets to infinity each size that is NaN or exceeds kLargestSize.
  void saturate();

  Index count() const { return std::ssize(values); }
  T value(Index i) const { return values[static_cast<std::size_t>(i)]; }
  double size(Index i) const { return sizes[static_cast<std::size_t>(i)]; }
  double largest_size() const;

  std::vector<T> values;
  std::vector<Real<T>> sizes;
};

/// A w, with `saturate` applied. A's first column is column `first` of its tile, which selects the
/// weights.
template <class T>
Sums<T> row_sums(Input<T> a, Index first = 0);

/// Upper bounds, over all rows, for a matrix C whose row sums y = C w are updated along with C.
struct Bound {
  double size = HUGE_VAL;   ///< Bounds |C| w.
  double drift = HUGE_VAL;  ///< Bounds |y - C w|.

  /// The bound when y has just been computed from C.
  template <class T>
  static Bound fresh(Index nb, double size) {
    return {size, rounding<T>(nb, size)};
  }
  /// Widens the bound to cover the rows that `other` describes.
  void include(const Bound& other) {
    size = std::max(size, other.size);
    drift = std::max(drift, other.drift);
  }
  /// Accounts for the update [y C] += A [z B], where z = B w has just been computed, A has at most
  /// nb columns, and |A| |B| w is below `added`.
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
