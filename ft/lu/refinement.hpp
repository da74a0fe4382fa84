// Solving with scaled factors, and iterative refinement on the componentwise backward error, as in
// LAPACK's gerfs. Every rank runs this on the same numbers, and so takes the same turns.
#pragma once

#include <functional>

#include "ft/matrix/dense.hpp"
#include "ft/matrix/scaling.hpp"

namespace hotlu::ft {

inline constexpr double kEpsilon = 0x1p-53;

/// What the residual R = B - A X says of X. Each figure is that of the worst column.
struct Errors {
  double backward = 0;         ///< The largest |r| / (|A| |x| + |b|), entry by entry.
  double scaled_residual = 0;  ///< HPL's.
  /// The backward error that the rounding of X and of R alone may leave.
  double rounding = 0;
  /// |inv(A)| times this bounds the error of x over its largest entry.
  std::vector<Extended> uncertainty;
};

/// Whether A X is left to BLAS. Extended precision is too slow for many columns, but only it has
/// the range for extreme entries.
template <class T>
bool suits_blas(const Scaling& scaling, const Dense<T>& x) {
  constexpr Index kMostWideColumns = 8;
  return x.cols > kMostWideColumns && scaling.is_moderate &&
         std::ranges::all_of(
             x.values, [](T entry) { return entry == T(0) || is_moderate(kernels::abs1(entry)); });
}

template <class T>
class Refinement {
 public:
  /// `solve` gives inv(R A C) B. `multiply` gives A X with the original A, and may use BLAS for it
  /// if it is told so.
  Refinement(const Scaling& scaling, std::function<Dense<T>(const Dense<T>&)> solve,
             std::function<Product<T>(const Dense<T>&, bool)> multiply)
      : scaling_(scaling), solve_(std::move(solve)), multiply_(std::move(multiply)) {}

  /// inv(A) B, unrefined.
  Dense<T> solve(const Dense<T>& b) const;
  Errors measure(const Dense<T>& b, const Dense<T>& x) const;
  /// Takes at least `least` steps, and adds those of the slowest column to `steps`.
  Errors refine(const Dense<T>& b, Dense<T>& x, int least, int& steps) const;

 private:
  using Wide = kernels::Wide<T>;
  struct Residual;
  struct Progress;

  template <class Entry>
  Dense<T> solve_scaled(const Dense<Entry>& b) const;
  Residual residual(const Dense<T>& b, const Dense<T>& x, const std::vector<Index>& columns) const;
  void add_errors(Errors& errors, const Residual& residual, Index at, kernels::Input<T> b,
                  kernels::Input<T> x) const;
  bool goes_on(Progress& progress, Residual& residual, Index at, bool must) const;
  void correct(Progress& progress, kernels::Input<T> correction, kernels::View<T> x) const;
  Extended scaled_norm(kernels::Input<T> x) const;

  const Scaling& scaling_;
  std::function<Dense<T>(const Dense<T>&)> solve_;
  std::function<Product<T>(const Dense<T>&, bool)> multiply_;
};

}  // namespace hotlu::ft
