// How matrices lie in the buffers that travel between ranks.
#pragma once

#include "kernels/view.hpp"
#include "runtime/buffer.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::codelets {

template <class T>
runtime::Buffer allocate_matrix(Index rows, Index cols) {
  return runtime::allocate(rows * cols * Index{sizeof(T)});
}

/// A whole buffer as a packed matrix with `cols` columns.
template <class T>
kernels::View<T> as_matrix(const runtime::Buffer& buffer, Index cols) {
  return kernels::packed(buffer.as<T>(), buffer.size / Index{sizeof(T)} / cols, cols);
}

/// A process row's part of a panel. Its last matrix row holds the pivots, as scalars.
template <class T>
struct PanelPart {
  kernels::View<T> factors;   ///< `diagonal` on top of `below`.
  kernels::View<T> diagonal;  ///< L and U of the diagonal tile.
  kernels::View<T> below;
  kernels::View<T> pivots;

  PanelPart(const runtime::Buffer& part, Index nb) {
    const auto whole = as_matrix<T>(part, nb);
    factors = whole.top(whole.rows - 1);
    diagonal = factors.top(nb);
    below = factors.below(nb);
    pivots = whole.below(factors.rows);
  }

  static runtime::Buffer allocate(const Tiling& tiling, Row row, Step k) {
    const Index below = tiling.rows_in_step(row, k) - tiling.rows_above(row, k + 1);
    return allocate_matrix<T>(tiling.nb + below + 1, tiling.nb);
  }
};

}  // namespace hotlu::codelets
