// The solves with the finished factors.
#pragma once

#include "codelets/local_matrix.hpp"
#include "codelets/solve_tasks.hpp"
#include "ft/matrix/dense.hpp"
#include "ft/session/session.hpp"

namespace hotlu::ft {

/// Waits until the factors are whole. Throws Error if they are lost.
void await_factors(Attempt& attempt);

struct UpperFactor {
  double largest = 0;
  std::optional<Index> zero_pivot;  ///< The first.
};

/// The factors of the scaled matrix A, from A T = P L U, where T is the column map. Applying it
/// changes neither the factors nor B, so it can be done over after a death.
template <class T>
class Factors {
 public:
  /// Waits for the factors.
  Factors(Attempt& attempt, codelets::LocalMatrix<T>& tiles);

  /// Collective.
  UpperFactor inspect();
  /// inv(A) B or inv(A)^H B, on all members. Collective.
  Dense<T> apply(kernels::Op op, const Dense<T>& b);

 private:
  using View = kernels::View<T>;
  using SolveStep = codelets::SolveStep<T>;

  void sweep(kernels::Triangle triangle, kernels::Op op);
  void lead(const SolveStep& step, Slot slot);
  void multiply(const SolveStep& step, const Buffer& work);
  void run(const SolveStep& step, const std::function<void(View column)>& body);
  void map_columns(kernels::Op op, View x) const;

  Attempt& attempt_;
  codelets::LocalMatrix<T>& tiles_;
  const Plan& plan_;
  const Tiling& tiling_;
  std::optional<GridCoords> coords_;

  // X travels whole from the root of one step to the root of the next.
  Index width_ = 0;
  Buffer x_;
  std::optional<Rank> holder_;
};

}  // namespace hotlu::ft
