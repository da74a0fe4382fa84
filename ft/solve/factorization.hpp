// What a factorization must provide, for LinearSystem to solve with it.
#pragma once

#include "ft/checkpoint/saving.hpp"
#include "ft/matrix/original.hpp"
#include "ft/solve/state.hpp"

namespace hotlu::ft {

struct Inspection {
  double largest = 0;  ///< The largest entry of LU's U, or the 1-norm of QR's R.
  /// The first column whose pivot is zero, or for Cholesky, not positive.
  std::optional<Index> zero_pivot;
  kernels::Determinant determinant;  ///< Of R A C.
};

/// A Factorization has no state of its own. All functions are collective. All but `load` and
/// `snapshot` wait until the factors are whole.
template <class T>
class Factorization {
 public:
  /// X = inv(R A C) X, or its adjoint. `x` holds this rank's columns, and has `Factors::padded`
  /// rows, of which the padding may hold anything. For QR it is the inverse of the triangular
  /// factor that goes with M C, and the padding is part of its input, and of its adjoint's output.
  using Solve = std::function<void(kernels::Op op, const Partition& owners, kernels::View<T> x)>;

  virtual ~Factorization() = default;

  /// Loads, scales and encodes A, by `encode_matrix`. The attempt that loads sets `scaling`.
  virtual Call load(Attempt& attempt, const Problem& problem, const Factors& factors,
                    Original<T>& a, const Resumption& resumption, Scaling& scaling,
                    double& untimed) const = 0;
  /// The factorization as it stands at the plan's stop, or at its end.
  virtual Snapshot snapshot(Attempt& attempt, const Factors& factors) const = 0;
  virtual RowSwaps share_swaps(Attempt& attempt, const Factors& factors) const = 0;
  virtual Inspection inspect(Attempt& attempt, const Factors& factors) const = 0;
  virtual Solve solver(Attempt& attempt, const Factors& factors) const = 0;
  /// Only for QR: X = op(Q) X, where `x` has all rows of the tiles.
  virtual Solve reflector(Attempt& /*attempt*/, const Factors& /*factors*/) const { return {}; }
};

}  // namespace hotlu::ft
