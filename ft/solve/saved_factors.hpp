// Between what a job knows of its factors and what a manifest says of them.
#pragma once

#include "ft/checkpoint/folder.hpp"
#include "ft/solve/state.hpp"

namespace hotlu::ft {

/// The T of all runs so far, in order.
std::vector<ColumnMix> all_mixes(const Factors& factors, const MatrixPlan& plan);

/// For factors of this scalar type, at the plan's end.
Manifest manifest_of(const Factors& factors, const MatrixPlan& plan, ScalarType scalar,
                     RowSwaps swaps);

/// Has factors that are still to be loaded go on from what the folder holds. A is of type `scalar`.
void resume(Factors& factors, const Folder& folder, ScalarType scalar);

/// Whether the loader turns these columns back into those of A, which it does if none is factored.
/// The condition of T would otherwise grow with each run.
inline bool is_undone(const ColumnMix& mix, const Manifest& saved) {
  return mix.columns.first >= saved.step;
}

/// Takes R and C from the manifest, since another version of hotlu may choose others.
void take_saved_scaling(Scaling& scaling, const SavedFactors& saved);

}  // namespace hotlu::ft
