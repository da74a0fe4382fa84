// Reads a caller's StarPU handles of tiles.
#pragma once

#include <cstddef>
#include <string>

#include "hotlu/types.hpp"

namespace hotlu::runtime {

/// Where a tile is copied to, column-major. All sizes but `element_bytes` count elements.
struct TileCopy {
  std::byte* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 0;
  Index element_bytes = 0;
  /// At the edge of a matrix, the handle may be larger than the copy, up to a full tile.
  Index full_rows = 0;
  Index full_cols = 0;
};

/// Waits for the tasks that write the tile, and copies it. Throws Error, with a message that begins
/// with `name`, unless the handle holds a matrix of a size that fits.
void copy_tile(_starpu_data_state* handle, const TileCopy& to, const std::string& name);

}  // namespace hotlu::runtime
