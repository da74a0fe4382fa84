// Matrices that every rank holds whole.
#pragma once

#include <vector>

#include "hotlu/types.hpp"
#include "kernels/wide.hpp"

namespace hotlu::ft {

/// A small matrix that a rank holds whole, such as B or X.
template <class T>
struct Dense {
  Index rows = 0;
  Index cols = 0;
  std::vector<T> values = std::vector<T>(static_cast<std::size_t>(rows * cols));

  kernels::View<T> view() { return kernels::packed(values.data(), rows, cols); }
  kernels::View<const T> view() const { return kernels::packed(values.data(), rows, cols); }
  kernels::View<T> column(Index col) { return view().col_range(col, col + 1); }
  kernels::View<const T> column(Index col) const { return view().col_range(col, col + 1); }
};

template <class T>
struct Product {
  Dense<kernels::Wide<T>> values;       ///< A X
  Dense<kernels::Extended> magnitudes;  ///< |A| |X|
};

}  // namespace hotlu::ft
