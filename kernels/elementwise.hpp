// Copies and sums of whole views, and of the two halves of a square tile.
#pragma once

#include <algorithm>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// The extent is that of `to`, here and below; `from` may be larger.
template <class T>
void copy(Input<T> from, View<T> to) {
  for (Index col = 0; col < to.cols; ++col) std::copy_n(from.column(col), to.rows, to.column(col));
}

template <class T>
void add(Input<T> from, View<T> to) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = 0; row < to.rows; ++row) to(row, col) += from(row, col);
  }
}

template <class T>
void fill(View<T> to, std::type_identity_t<T> value) {
  for (Index col = 0; col < to.cols; ++col) std::fill_n(to.column(col), to.rows, value);
}

// A factored diagonal tile holds U on and above its diagonal, and L below. On a rank that does
// not own the tile the view has no rows, and these do nothing. The views may be some of the tile's
// columns, from `first` on.

template <class T>
void add_upper(double alpha, Input<T> from, View<T> to, Index first = 0) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = 0; row < std::min(first + col + 1, to.rows); ++row)
      to(row, col) += alpha * from(row, col);
  }
}

template <class T>
void add_lower(double alpha, Input<T> from, View<T> to, Index first = 0) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = first + col + 1; row < to.rows; ++row) to(row, col) += alpha * from(row, col);
  }
}

template <class T>
void copy_lower(Input<T> from, View<T> to) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = col + 1; row < to.rows; ++row) to(row, col) = from(row, col);
  }
}

}  // namespace hotlu::kernels
