#pragma once

#include <vector>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// Solves with a unit lower triangle L many times. OpenBLAS multiplies by a triangle half again as
/// fast as it solves with one, so small diagonal blocks are inverted, but only those whose inverse
/// is small enough to cost no accuracy.
template <class T>
class UnitLower {
 public:
  /// L must outlive this.
  explicit UnitLower(Input<T> l);

  /// B = inv(L) B
  void solve(View<T> b) const { solve(0, l_.rows, b); }

 private:
  void solve(Index first, Index last, View<T> b) const;

  View<const T> l_;
  std::vector<std::vector<T>> inverses_;  ///< Empty for a block that is left to substitution.
};

}  // namespace hotlu::kernels
