// Views of matrices, and the traits of their scalar types.
#pragma once

#include <cstdint>
#include <limits>

#include "hotlu/scalars.hpp"

namespace hotlu::kernels {

using Index = std::int64_t;

template <class T>
inline constexpr bool is_real = std::is_floating_point_v<T>;
template <class T>
using Real = decltype(std::real(T()));
/// R if T is real, and std::complex<R> if T is complex.
template <class T, class R>
using WithParts = std::conditional_t<is_real<T>, R, std::complex<R>>;
template <class T>
using Single = WithParts<T, float>;
template <class T>
inline constexpr bool is_single = std::is_same_v<T, Single<T>>;
/// Half the distance from 1 to the next number.
template <class T>
inline constexpr double kEpsilon = std::numeric_limits<Real<T>>::epsilon() / 2;

template <class T>
T conjugate(T value) {
  if constexpr (is_real<T>) {
    return value;
  } else {
    return std::conj(value);
  }
}

/// A column-major matrix in memory that someone else owns.
template <class T>
struct View {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 0;

  T& operator()(Index row, Index col) const { return data[row + col * stride]; }
  T* column(Index col) const { return data + col * stride; }
  bool empty() const { return rows == 0 || cols == 0; }

  View row_range(Index first, Index last) const {
    return {data + first, last - first, cols, stride};
  }
  View col_range(Index first, Index last) const {
    return {column(first), rows, last - first, stride};
  }
  View block(Index row, Index col, Index height, Index width) const {
    return {column(col) + row, height, width, stride};
  }
  View top(Index count) const { return row_range(0, count); }
  View below(Index first) const { return row_range(first, rows); }

  operator View<const T>() const { return {data, rows, cols, stride}; }
};

/// A view that is only read. It takes no part in deducing T, so that a View<T> converts to it.
template <class T>
using Input = View<const std::type_identity_t<T>>;

template <class T>
View<T> packed(T* data, Index rows, Index cols) {
  return {data, rows, cols, rows};
}

}  // namespace hotlu::kernels
