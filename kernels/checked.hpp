// Operations that check their own result by sums over its rows.
//
// Right arithmetic always passes, whatever the numbers. A tolerance depends only on what went in,
// or on results that have passed already, so an error cannot excuse itself by being huge or NaN.
// Rows that may have overflowed are not checked.
#pragma once

#include "kernels/sums.hpp"

namespace hotlu::kernels {

/// Holds the sums that rows carry against those that they have.
template <class T>
Mismatch check_sums(const T* carried, const Sums<T>& found, double tolerance);

/// As `gemm`. It reads A once more and C twice, which is little only if C is wide and A deep.
template <class T>
Mismatch checked_gemm(double alpha, Op op, Input<T> a, Input<T> b, View<T> c);

/// As `axpy`. Sums over rows would cost three times as much, so it is simply done twice.
template <class T>
Mismatch checked_axpy(double alpha, Input<T> a, View<T> b);

/// Whether op(A) X = B, given the row sums of B and X, which have `cols` columns.
template <class T>
Mismatch check_substitution(Triangle triangle, Op op, Input<T> a, const Sums<T>& of_b,
                            const Sums<T>& of_x, Index cols);

/// Holds the factors of a panel against P A w = L (U w).
template <class T>
class FactorCheck {
 public:
  /// `diagonal` has L(k, k) and U(k, k), and `bound` holds for A. If `is_pivoted`, partial pivoting
  /// has seen all rows of L.
  FactorCheck(Input<T> diagonal, const Bound& bound, bool is_pivoted);

  // `of_a` is the sums of the same rows of P A.
  Mismatch check_diagonal(const T* of_a) const;
  Mismatch check_below(Input<T> l, const T* of_a) const;

 private:
  double most_without_pivoting() const;
  double tolerance(double size, double most) const;

  View<const T> diagonal_;
  Bound bound_;
  Sums<T> of_u_;
  double most_ = 0;  ///< Of |L| |U| w in a row below, known without a look at L.
};

}  // namespace hotlu::kernels
