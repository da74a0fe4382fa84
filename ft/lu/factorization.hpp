// The LU factors of a matrix of T, in T's own precision or in a lower one.
#pragma once

#include "ft/lu/factors.hpp"
#include "ft/matrix/matrix_source.hpp"
#include "ft/matrix/scaling.hpp"

namespace hotlu::ft {

/// Functions that take an Attempt are collective, and wait until the factors are whole.
template <class T>
class Factorization {
 public:
  /// As Factors::solve.
  using Solve = std::function<void(kernels::Op op, const Partition& owners, kernels::View<T> x)>;

  /// In single precision if `is_lowered`.
  static std::unique_ptr<Factorization> make(Session& session, const Problem& problem,
                                             const codelets::Priorities& priorities,
                                             bool is_lowered);
  virtual ~Factorization() = default;

  /// Loads, scales and factors A in a collective call, in place of any earlier factors. Adds the
  /// time of input to `input_seconds`.
  virtual Scaling factor(MatrixSource<T>& a, double& input_seconds) = 0;
  virtual const MatrixPlan& await(Attempt& attempt) = 0;
  virtual UpperFactor inspect(Attempt& attempt) = 0;
  virtual Solve solver(Attempt& attempt) = 0;

  virtual const Problem& problem() const = 0;
  virtual bool is_single() const = 0;
  /// In the factors, when they were last used.
  virtual bool has_replacement() const = 0;
};

}  // namespace hotlu::ft
