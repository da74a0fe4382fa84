// Solving with the QR factors of M (see TallShape), and refinement on the augmented system
//
//   r + M z = f,   M^H r = g     (Bjorck, 1967).
//
// With f = [b; 0] and g = 0, z is the solution of least squares. With f = 0 and g = b, the top of r
// is the solution of least norm for M's adjoint. Refining z alone would not undo the error that a
// large residual causes.
#pragma once

#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

/// Some right-hand sides and their solution, within one attempt. All functions are collective.
template <class T>
class LeastSquares {
 public:
  /// Solves op(A) X = B, unrefined. `b` has this rank's columns, and must outlive this object.
  LeastSquares(Attempt& attempt, Original<T>& a, const Factors& factors,
               const Factorization<T>& method, kernels::Op op, const Partition& owners,
               kernels::Input<T> b);

  /// This rank's columns of X.
  kernels::View<const T> x() const {
    return is_tall_ ? now_.z.view.top(order_) : now_.r.view.top(tall_.rows_of_a);
  }
  /// Returns the number of steps. Factors that are rough get two, even if none `is_wanted`.
  int refine(bool is_wanted, bool is_rough);
  /// Also appends the norm of each column of the residual, of all ranks.
  Errors measure(std::vector<double>& residual_norms);

 private:
  using View = kernels::View<T>;
  /// The two parts of a vector of the augmented system, with the padding of the tiles. The second
  /// part of a right-hand side is C g.
  struct Pair {
    Packed<T> r;
    Packed<T> z;
  };

  Pair zeros() const;
  Pair solve(Pair sides) const;
  /// z = C inv(R) z
  void solve_with_r(View z) const;
  void finish_r();
  /// Calls take(row, col, entry) for each entry of op(M) x, without the rows of the ridge.
  template <class Take>
  void multiply(kernels::Op op, View x, const Take& take) const;
  Packed<T> first_residual() const;   ///< f - r - M z
  Packed<T> second_residual() const;  ///< C (g - M^H r)
  Pair residual() const { return {first_residual(), second_residual()}; }
  /// The corrected seminormal equations (Bjorck, 1987).
  void refine_by_r(int steps);
  /// Takes at least `least` steps, and returns how many it took.
  int refine_by_q_and_r(int least);
  /// As in the tiles, to the last bit.
  Extended root_of_ridge() const { return static_cast<kernels::Real<T>>(std::sqrt(tall_.ridge)); }
  /// Of the part that holds X, with z as the factors see it: inv(C) z.
  Extended norm_of_x(const Pair& pair, Index col) const;
  Extended scale(Index row) const { return scaling_.columns[static_cast<std::size_t>(row)]; }

  Attempt& attempt_;
  Original<T>& a_;
  const Scaling& scaling_;
  TallShape tall_;
  Index order_;
  double rcond_;
  Tiling tiling_;
  bool is_tall_;  ///< The system's matrix is the top of M, and not its adjoint.
  typename Factorization<T>::Solve solve_;
  typename Factorization<T>::Solve reflect_;
  const Partition& owners_;
  kernels::View<const T> b_;
  Pair now_;
  bool lacks_q_ = true;  ///< The r of `now_` has yet to be multiplied by Q, as z does not need it.
};

}  // namespace hotlu::ft
