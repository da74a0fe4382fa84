// Solving with scaled factors, and iterative refinement on the componentwise backward error, as in
// LAPACK's gerfs. Each rank decides for its own columns; solves and residuals are collective.
#pragma once

#include "ft/lu/factorization.hpp"

namespace hotlu::ft {

using kernels::kEpsilon;

/// What the residual R = B - A X says of X. Each figure is that of the worst column.
struct Errors {
  double backward = 0;         ///< The largest |r| / (|A| |x| + |b|), entry by entry.
  double scaled_residual = 0;  ///< HPL's.
  /// The backward error that the rounding of X and of R alone may leave.
  double rounding = 0;
  /// |inv(A)| times this bounds the error of x over its largest entry. It may be left empty.
  std::vector<Extended> uncertainty;

  /// Takes in those of further columns.
  void merge(const Errors& other);
};

/// Some right-hand sides and their solution, within one attempt. All functions are collective.
template <class T>
class Refinement {
 public:
  /// Solves for X, unrefined. `b` has this rank's columns, and must outlive this.
  Refinement(Attempt& attempt, MatrixSource<T>& a, const Scaling& scaling,
             Factorization<T>& factors, const Partition& owners, kernels::Input<T> b,
             bool wants_uncertainty);

  /// This rank's columns.
  kernels::View<const T> x() const { return x_.view.top(b_.rows); }

  /// The backward error holds only with `each` magnitude, and the uncertainty not with `none`.
  Errors measure(Magnitudes magnitudes);
  /// Takes at least `least` steps, and adds those of the slowest column to `steps`.
  Errors refine(int least, int& steps);
  /// The share of X that a step of refinement would change, in the worst column.
  double first_change();

 private:
  template <class Sum>
  class Residual;
  struct Progress;

  template <class Entry>
  Packed<T> solve_scaled(const Partition& owners, kernels::View<const Entry> b,
                         const std::vector<Index>& columns) const;
  AnyProduct<T> multiply(const Partition& owners, const std::vector<Index>& columns,
                         Magnitudes magnitudes) const;
  template <class Sum, class IsDone>
  void assess(const Product<Sum>& product, const std::vector<Index>& columns, Errors& errors,
              const IsDone& is_done) const;
  Errors of_all_ranks(Errors errors) const;
  void correct(Progress& progress, const T* correction, T* x) const;
  Extended scaled_norm(const T* x) const;

  Attempt& attempt_;
  MatrixSource<T>& a_;
  const Scaling& scaling_;
  typename Factorization<T>::Solve solve_;
  bool are_factors_single_;
  Index padded_;
  const Partition& owners_;
  kernels::View<const T> b_;
  bool wants_uncertainty_;
  Packed<T> x_;
};

}  // namespace hotlu::ft
