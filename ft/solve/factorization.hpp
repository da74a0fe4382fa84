// What a factorization of a square matrix must provide, for LinearSystem to solve with it.
#pragma once

#include "ft/checkpoint/saving.hpp"
#include "ft/matrix/original.hpp"
#include "ft/solve/state.hpp"

namespace hotlu::ft {

struct Inspection {
  double largest = 0;                ///< The largest entry of the upper factor.
  std::optional<Index> zero_pivot;   ///< The first column with a zero pivot.
  kernels::Determinant determinant;  ///< Of R A C.
};

/// A Factorization has no state of its own. All functions are collective. All but `load` and
/// `snapshot` wait until the factors are whole.
template <class T>
class Factorization {
 public:
  /// X = inv(R A C) X, or its adjoint. `x` holds this rank's columns, and has `Factors::padded`
  /// rows, of which the padding may hold anything.
  using Solve = std::function<void(kernels::Op op, const Partition& owners, kernels::View<T> x)>;

  virtual ~Factorization() = default;

  /// Loads, scales and encodes A, by `encode_matrix`. The attempt that loads sets `scaling`.
  virtual Call load(Attempt& attempt, const Problem& problem, Original<T>& a,
                    const Resumption& resumption, Scaling& scaling, double& untimed) const = 0;
  /// The factorization as it stands at the plan's stop, or at its end.
  virtual Snapshot snapshot(Attempt& attempt, const Factors& factors) const = 0;
  virtual RowSwaps share_swaps(Attempt& attempt, const Factors& factors) const = 0;
  virtual Inspection inspect(Attempt& attempt, const Factors& factors) const = 0;
  virtual Solve solver(Attempt& attempt, const Factors& factors) const = 0;
};

}  // namespace hotlu::ft
