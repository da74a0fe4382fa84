// Column-major matrices that own their memory.
#pragma once

#include <vector>

#include "codelets/layouts.hpp"
#include "hotlu/types.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::ft {

/// A matrix that a rank holds whole, such as B or X. It starts as zeros.
template <class T>
struct Dense {
  Index rows = 0;
  Index cols = 0;
  std::vector<T> values = std::vector<T>(static_cast<std::size_t>(rows * cols));

  kernels::View<T> view() { return kernels::packed(values.data(), rows, cols); }
  kernels::View<const T> view() const { return kernels::packed(values.data(), rows, cols); }

  /// The result refers to this matrix, which must outlive it.
  Generated<T> blocks() const {
    return {rows, cols, [all = view()](Index row, Index col, Block<T> block) {
              kernels::copy<T>(all.below(row).col_range(col, all.cols),
                               {block.data, block.rows, block.cols, block.stride});
            }};
  }
};

/// A matrix in a buffer, which messages and tasks can keep alive. A copy shares the entries.
template <class T>
struct Packed {
  Packed() = default;
  /// Uninitialized.
  Packed(Index rows, Index cols) : Packed(codelets::allocate_matrix<T>(rows, cols), rows, cols) {}
  Packed(runtime::Buffer memory, Index rows, Index cols)
      : buffer(std::move(memory)), view(kernels::packed(buffer.as<T>(), rows, cols)) {}

  static Packed zeros(Index rows, Index cols) {
    Packed matrix(rows, cols);
    kernels::fill(matrix.view, 0);
    return matrix;
  }
  static Packed copy_of(kernels::Input<T> from) {
    Packed matrix(from.rows, from.cols);
    kernels::copy<T>(from, matrix.view);
    return matrix;
  }

  Packed columns(Range<Index> cols) const {
    const Index column_bytes = view.rows * Index{sizeof(T)};
    return {buffer.part(cols.first * column_bytes, cols.size() * column_bytes), view.rows,
            cols.size()};
  }

  runtime::Buffer buffer;
  kernels::View<T> view;
};

}  // namespace hotlu::ft
