// The ways in which the entries of a MatrixSource are read. All but `load_alone` are collective.
#pragma once

#include "ft/matrix/destination.hpp"
#include "ft/matrix/matrix_source.hpp"

namespace hotlu::ft {

template <class T>
void fill_block(const Generated<T>& matrix, Index row, Index col, kernels::View<T> block) {
  if (!block.empty()) matrix.fill(row, col, {block.data, block.rows, block.cols, block.stride});
}

/// Goes through the entries of a streamed matrix.
template <class T>
using Scan = std::function<void(const typename Streamed<T>::Visitor&)>;

/// Puts form(A) into the tiles. A streamed A is read through `scan`, if that is given.
template <class T>
void load(Attempt& attempt, MatrixSource<T>& a, const Destination<T>& to, const Form<T>& form = {},
          const Scan<T>& scan = {});

/// Loads the tiles of one place in the grid, from a matrix that is generated or streamed.
template <class T>
void load_alone(Attempt& attempt, const MatrixSource<T>& a, const Destination<T>& to,
                const Form<T>& form, std::optional<GridCoords> place, const Scan<T>& scan = {});

/// Gives every member the whole matrix.
template <class T>
Dense<T> gather(Attempt& attempt, MatrixSource<T>& a);

template <class T>
using VisitBlock = std::function<void(Index row, Index col, kernels::Input<T> block)>;

/// Calls `visit`, on whichever member suits, for blocks whose sum is A(rows, cols). The indices of
/// a block count from the corner of that submatrix.
template <class T>
void for_each_block(Attempt& attempt, MatrixSource<T>& a, Range<Index> rows, Range<Index> cols,
                    const VisitBlock<T>& visit);

}  // namespace hotlu::ft
