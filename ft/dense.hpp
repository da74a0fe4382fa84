#pragma once

#include <vector>

#include "hotlu/types.hpp"
#include "kernels/view.hpp"

namespace hotlu::ft {

/// A small matrix that a rank holds whole, such as B or X.
template <class T>
struct Dense {
  Index rows = 0;
  Index cols = 0;
  std::vector<T> values = std::vector<T>(static_cast<std::size_t>(rows * cols));

  kernels::View<T> view() { return kernels::packed(values.data(), rows, cols); }
  kernels::View<const T> view() const { return kernels::packed(values.data(), rows, cols); }
};

}  // namespace hotlu::ft
