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

/// A process row's part of a panel: the pivots, and its rows from the diagonal down. With checks on
/// the rows have their sums in front, and are followed by the largest size of a row of `below`.
template <class T>
struct PanelPart {
  std::span<Index> pivots;
  kernels::View<T> summed;    ///< All rows, with their sums.
  kernels::View<T> factors;   ///< `diagonal` on top of `below`.
  kernels::View<T> diagonal;  ///< L and U of the diagonal tile. Empty in other process rows.
  kernels::View<T> below;

  PanelPart(const runtime::Buffer& part, const Tiling& tiling, Row row, Step k, Index sum_columns) {
    const WithRowNumbers<T> whole(part, tiling.nb, tiling.nb);
    pivots = whole.numbers;
    summed = kernels::packed(whole.matrix.data, rows(tiling, row, k), tiling.nb + sum_columns);
    factors = summed.col_range(sum_columns, summed.cols);
    diagonal = factors.top(row == tiling.row_of(k) ? tiling.nb : 0);
    below = factors.below(diagonal.rows);
  }

  T& size_below() const { return *summed.column(summed.cols); }

  static Index rows(const Tiling& tiling, Row row, Step k) {
    return tiling.rows_in_step(row, k) - tiling.rows_above(row, k);
  }
  static Index bytes(const Tiling& tiling, Row row, Step k, Index sum_columns) {
    return WithRowNumbers<T>::bytes(tiling.nb, rows(tiling, row, k), tiling.nb + sum_columns) +
           sum_columns * Index{sizeof(T)};
  }
};

}  // namespace hotlu::codelets
