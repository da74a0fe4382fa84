// How matrices lie in the buffers that travel between ranks.
#pragma once

#include <span>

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

/// A packed matrix with `cols` columns, behind a list of row numbers.
template <class T>
struct WithRowNumbers {
  std::span<Index> numbers;
  kernels::View<T> matrix;

  WithRowNumbers(const runtime::Buffer& buffer, Index count, Index cols)
      : numbers(buffer.as<Index>(), static_cast<std::size_t>(count)),
        matrix(as_matrix<T>(buffer.part(bytes(count, 0, 0), buffer.size - bytes(count, 0, 0)),
                            cols)) {}

  static Index bytes(Index count, Index rows, Index cols) {
    return count * Index{sizeof(Index)} + rows * cols * Index{sizeof(T)};
  }
};

/// A process row's part of a panel: the pivots, and its rows from the diagonal down.
template <class T>
struct PanelPart {
  std::span<Index> pivots;
  kernels::View<T> factors;   ///< `diagonal` on top of `below`.
  kernels::View<T> diagonal;  ///< L and U of the diagonal tile, if this process row has that.
  kernels::View<T> below;

  PanelPart(const runtime::Buffer& part, const Tiling& tiling, Row row, Step k) {
    const WithRowNumbers<T> whole(part, tiling.nb, tiling.nb);
    pivots = whole.numbers;
    factors = whole.matrix;
    diagonal = factors.top(row == tiling.row_of(k) ? tiling.nb : 0);
    below = factors.below(diagonal.rows);
  }

  static Index bytes(const Tiling& tiling, Row row, Step k) {
    const Index rows = tiling.rows_in_step(row, k) - tiling.rows_above(row, k);
    return WithRowNumbers<T>::bytes(tiling.nb, rows, tiling.nb);
  }
  static runtime::Buffer allocate(const Tiling& tiling, Row row, Step k) {
    return runtime::allocate(bytes(tiling, row, k));
  }
};

}  // namespace hotlu::codelets
