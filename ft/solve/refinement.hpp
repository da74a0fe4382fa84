// Solving with scaled factors, and iterative refinement on the componentwise backward error, as in
// LAPACK's gerfs. Each rank decides for its own columns; solves and residuals are collective.
#pragma once

#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

using kernels::kEpsilon;

/// Some right-hand sides and their solution, within one attempt. All functions are collective.
template <class T>
class Refinement {
 public:
  /// Solves op(A) X = B, unrefined. `b` has this rank's columns, and must outlive the Refinement.
  Refinement(Attempt& attempt, Original<T>& a, const Factors& factors,
             const Factorization<T>& method, kernels::Op op, const Partition& owners,
             kernels::Input<T> b, bool wants_uncertainty);

  /// This rank's columns of X.
  kernels::View<const T> x() const { return x_.view.top(b_.rows); }

  /// The backward error needs Magnitudes::each. The uncertainty needs `each` or `bound`.
  Errors measure(Magnitudes magnitudes);
  /// Takes at least `least` steps, and adds the slowest column's number of steps to `steps`.
  Errors refine(int least, int& steps);
  /// The relative change in X that a step of refinement would make, in the worst column.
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
  Original<T>& a_;
  kernels::Op op_;
  Scaling scaling_;  ///< Of op(A).
  typename Factorization<T>::Solve solve_;
  bool are_factors_single_;
  Index padded_;
  const Partition& owners_;
  kernels::View<const T> b_;
  bool wants_uncertainty_;
  Packed<T> x_;
};

}  // namespace hotlu::ft
