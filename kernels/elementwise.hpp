// Copies and sums of whole views, and of the two halves of a square tile.
#pragma once

#include <algorithm>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// Here and below, `to` sets the number of rows and columns; `from` may be larger.
template <class T>
void copy(Input<T> from, View<T> to) {
  for (Index col = 0; col < to.cols; ++col) std::copy_n(from.column(col), to.rows, to.column(col));
}

template <class From, class T>
void convert(Input<From> from, View<T> to) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = 0; row < to.rows; ++row) to(row, col) = static_cast<T>(from(row, col));
  }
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

/// Calls combine(entry of `to`, entry of `from` or of its transpose) for each entry of `to`.
template <class T, class Combine>
void for_each_pair(Input<T> from, bool is_transposed, View<T> to, Combine combine) {
  constexpr Index kBand = 16;  // Columns of a transposed `from` that stay in the cache.
  const Index height = is_transposed ? kBand : to.rows;
  for (Index first = 0; first < to.rows; first += height) {
    const Index last = std::min(first + height, to.rows);
    for (Index col = 0; col < to.cols; ++col) {
      for (Index row = first; row < last; ++row)
        combine(to(row, col), is_transposed ? from(col, row) : from(row, col));
    }
  }
}

template <class T>
void copy_adjoint(Input<T> from, View<T> to) {
  for_each_pair<T>(from, true, to, [](T& entry, T other) { entry = conjugate(other); });
}

/// The entries on and above the diagonal, with zeros below.
template <class T>
void copy_upper(Input<T> from, View<T> to) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = 0; row < to.rows; ++row) to(row, col) = row <= col ? from(row, col) : T(0);
  }
}

/// The entries below the diagonal, with ones on it and zeros above.
template <class T>
void copy_unit_lower(Input<T> from, View<T> to) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = 0; row < to.rows; ++row)
      to(row, col) = row > col ? from(row, col) : T(row == col ? 1 : 0);
  }
}

template <class T>
void set_identity(View<T> to) {
  fill(to, 0);
  for (Index i = 0; i < std::min(to.rows, to.cols); ++i) to(i, i) = 1;
}

// A factored diagonal tile holds U on and above its diagonal, and L below. On a rank that does not
// own the tile the view has no rows, and the functions below do nothing. If the views cover only
// some of the tile's columns, `first` is the index of the first such column.

template <class T>
void add_upper(double alpha, Input<T> from, View<T> to, Index first = 0) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = 0; row < std::min(first + col + 1, to.rows); ++row)
      to(row, col) += static_cast<Real<T>>(alpha) * from(row, col);
  }
}

template <class T>
void add_lower(double alpha, Input<T> from, View<T> to, Index first = 0) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = first + col + 1; row < to.rows; ++row)
      to(row, col) += static_cast<Real<T>>(alpha) * from(row, col);
  }
}

template <class T>
void copy_lower(Input<T> from, View<T> to) {
  for (Index col = 0; col < to.cols; ++col) {
    for (Index row = col + 1; row < to.rows; ++row) to(row, col) = from(row, col);
  }
}

}  // namespace hotlu::kernels
