// The Q of finished factors as one operator, for vectors that are distributed by columns.
#pragma once

#include "codelets/local_matrix.hpp"
#include "ft/matrix/dealt_columns.hpp"
#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

/// The reflectors stay where they are, and the vectors go from slot to slot. All functions are
/// collective. `plan` must come from await_matrix.
template <class T>
class Reflectors {
 public:
  Reflectors(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles);

  /// See Factorization::reflector.
  void apply(kernels::Op op, const Partition& owners, kernels::View<T> x);

 private:
  using View = kernels::View<T>;
  /// A rank's part of H = I - V T V^H.
  struct Panel {
    Packed<T> top;  ///< The unit triangle of V, on the rank that has it.
    View below;
    Packed<T> inverse_of_t;
  };

  /// V^H X, summed over the slot. X has the rank's rows from the panel's diagonal tile down.
  Packed<T> project(const Panel& panel, kernels::Input<T> top, kernels::Input<T> below);
  void reflect(kernels::Op op, Step k, View rows);
  std::vector<Submatrix<T>> places(Step k, const Packed<T>& rows, Index cols) const;

  Attempt& attempt_;
  const MatrixPlan& plan_;
  const Tiling& tiling_;
  std::optional<GridCoords> coords_;
  codelets::Checks checks_;
  runtime::Handle tiles_held_;
  By<Row, std::vector<Index>> rows_;  ///< Of the matrix, for each process row.
  std::map<Step, Panel> panels_;
};

}  // namespace hotlu::ft
