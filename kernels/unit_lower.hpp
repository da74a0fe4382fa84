// The solve for U, by a vector kernel of hotlu's own.
#pragma once

#include <vector>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// Solves with a unit lower triangle L many times, by forward substitution. OpenBLAS's trsm packs
/// L at each call and does its diagonal blocks in scalar code, at half the speed of gemm. So
/// hotlu's own kernel has L packed once, and substitutes in registers.
template <class T>
class UnitLower {
 public:
  /// L must outlive this object.
  explicit UnitLower(Input<T> l);

  /// B = inv(L) B
  void solve(View<T> b) const;

 private:
  View<const T> l_;
  Index packed_rows_ = 0;  ///< The leading rows of L that are packed. BLAS solves the others.
  std::vector<Real<T>> packed_;
};

}  // namespace hotlu::kernels
