// Operations that check their own result by sums over its rows.
//
// Correct arithmetic always passes, whatever the numbers. A tolerance depends only on the inputs,
// or on results that have passed already, so a huge or NaN result cannot widen its own tolerance.
// Rows that may have overflowed are not checked.
#pragma once

#include "kernels/sums.hpp"

namespace hotlu::kernels {

/// Compares the row sums that were carried through the updates with freshly computed row sums.
template <class T>
Mismatch check_sums(const T* carried, const Sums<T>& found, double tolerance);

/// A checked `gemm`. The check reads A once more and C twice, which is cheap only if both have many
/// columns.
template <class T>
Mismatch checked_gemm(double alpha, Op op, Input<T> a, Input<T> b, View<T> c);

/// A checked `trmm_right_upper`, for a U with zeros below its diagonal.
template <class T>
Mismatch checked_trmm_right_upper(Input<T> u, View<T> b);

/// A checked `axpy`. Row sums would cost three times as much, so the axpy is simply done twice.
template <class T>
Mismatch checked_axpy(double alpha, Input<T> a, View<T> b);

/// Whether op(A) X = B, given the row sums of B and X, which have `cols` columns.
template <class T>
Mismatch check_substitution(Triangle triangle, Op op, Input<T> a, const Sums<T>& of_b,
                            const Sums<T>& of_x, Index cols);

/// Checks the factors of a panel by testing P A w = L (U w), for the fixed weights w.
template <class T>
class FactorCheck {
 public:
  /// `diagonal` holds L(k, k) and U(k, k), and `bound` describes A. `is_pivoted` says that partial
  /// pivoting has seen all rows of L, which bounds L's entries.
  FactorCheck(Input<T> diagonal, const Bound& bound, bool is_pivoted);

  // `of_a` holds the row sums of P A for the rows that are checked.
  Mismatch check_diagonal(const T* of_a) const;
  Mismatch check_below(Input<T> l, const T* of_a) const;

 private:
  double most_without_pivoting() const;
  double tolerance(double size, double most) const;

  View<const T> diagonal_;
  Bound bound_;
  Sums<T> of_u_;
  double most_ = 0;  ///< Bounds |L| |U| w in any row below the diagonal tile, without reading L.
};

}  // namespace hotlu::kernels
