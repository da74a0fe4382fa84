// The index arithmetic of ScaLAPACK's layout.
#pragma once

#include <algorithm>

#include "runtime/indices.hpp"

namespace hotlu::ft {

/// One dimension of a block-cyclic layout.
struct BlockCyclicAxis {
  Index size;
  Index block;
  Index processes;
  Index first_process;

  Index process_of(Index global) const { return (global / block + first_process) % processes; }
  Index to_local(Index global) const { return global / block / processes * block + global % block; }
  Index to_global(Index process, Index local) const {
    return (local / block * processes + turn(process)) * block + local % block;
  }
  Index count(Index process) const {
    const Index round = block * processes;
    return size / round * block + std::clamp(size % round - turn(process) * block, Index{0}, block);
  }
  Index turn(Index process) const { return (process - first_process + processes) % processes; }

  /// The global indices that a process has.
  std::vector<Index> indices(Index process) const {
    std::vector<Index> all(static_cast<std::size_t>(count(process)));
    for (Index local = 0; Index & index : all) index = to_global(process, local++);
    return all;
  }
};

}  // namespace hotlu::ft
