// The tasks of codelets::LocalLu and LocalMatrix, with the same order and priorities, but with a
// cost in place of arithmetic. Their buffers have a size, and are never read or written.
#pragma once

#include "codelets/lu_tasks.hpp"
#include "tests/simulation/timed/workers.hpp"

namespace hotlu::simulation {

/// All that the ranks need to know of a random matrix.
struct ModelledMatrix {
  explicit ModelledMatrix(const Tiling& tiles);

  Tiling tiling;
  /// How many pivot rows each process row has below the diagonal tile.
  By<Step, By<Row, Index>> pivot_rows;
  /// Addresses for the parts of panels, which are cut into segments.
  runtime::Buffer untouched;
};

std::unique_ptr<codelets::LuTasks> make_modelled_lu(const ModelledMatrix& matrix,
                                                    const codelets::Priorities& priorities,
                                                    TimedWorkers& workers);

}  // namespace hotlu::simulation
