// A factorization's tiles beside the entries of A: their padding, and what a folder holds of them.
#pragma once

#include "codelets/local_matrix.hpp"
#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

/// Writes what a rank's tile column k holds apart from A: zeros, and a one for each column of
/// padding, in a row of its own. QR's ridge lies between A and those rows.
template <class F>
void pad(const Tiling& tiling, const Factors& factors, Row p, Step k, kernels::View<F> column);

/// Puts the saved matrix into this rank's tile columns.
template <class F>
void read_saved(Attempt& attempt, const MatrixPlan& plan, const Factors& factors,
                const Resumption& resumption, codelets::LocalMatrix<F>& tiles);

/// This rank's columns of a matrix that is at rest.
template <class F>
std::vector<Snapshot::Column> columns_to_save(const MatrixPlan& plan, GridCoords coords,
                                              const codelets::LocalMatrix<F>& tiles);

/// The step of a rank's tile column in a matrix that is being loaded, if it has one.
inline std::optional<Step> loaded_step(const Tiling& tiling,
                                       const std::optional<GridCoords>& coords, Group g) {
  if (!coords || coords->slot.value >= tiling.steps_of(g).size()) return {};
  return tiling.steps_of(g).first + coords->slot.value;
}

}  // namespace hotlu::ft
