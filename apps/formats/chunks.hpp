// A matrix that is stored in compressed chunks, each of which must be unpacked whole.
#pragma once

#include "apps/formats/reader.hpp"

namespace hotlu::formats {

/// Whether each rank of `grid` would unpack nearly all of a large matrix to get its own tiles.
bool is_wasteful_by_tiles(const Shape& shape, Grid grid, Index nb);

/// Visits all entries in an order that unpacks each chunk once.
void scan_by_chunks(const BlockReader& reader, const EntrySink& sink);

/// Writes the matrix as a .npy file, and unpacks each chunk once. False if a write fails.
[[nodiscard]] bool unpack_chunks(const BlockReader& reader, const Descriptor& copy);

}  // namespace hotlu::formats
