// Work on a tall matrix that several threads may share.
#pragma once

#include <algorithm>
#include <functional>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// Calls body(i) for each i below `count`, in any order and on any threads, and waits for all.
using ParallelFor = std::function<void(Index count, const std::function<void(Index)>& body)>;

inline void serial_for(Index count, const std::function<void(Index)>& body) {
  for (Index i = 0; i < count; ++i) body(i);
}

/// Calls body(first, last) for blocks of rows. The blocks do not depend on the number of threads,
/// so neither does the rounding.
template <class Body>
void for_row_blocks(const ParallelFor& parallel_for, Index rows, const Body& body) {
  constexpr Index kRows = 1024;
  parallel_for((rows + kRows - 1) / kRows,
               [&](Index i) { body(i * kRows, std::min((i + 1) * kRows, rows)); });
}

}  // namespace hotlu::kernels
