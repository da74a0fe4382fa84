#include "apps/formats/chunks.hpp"

#include <unistd.h>

#include <algorithm>

#include "apps/formats/npy_header.hpp"

namespace hotlu::formats {
namespace {

constexpr Index entries_at_once = 1 << 20;

/// Calls visit(row, col, block) until it returns false. A block is either a stack of whole chunks,
/// or some columns of one large chunk, which the reader keeps unpacked until the next is needed.
template <class T, class Visit>
bool for_each_block(const BlockReader& reader, const Visit& visit) {
  const Shape& shape = reader.shape();
  const Chunks& chunk = shape.chunks.value();
  const Index stacked = std::max<Index>(entries_at_once / (chunk.rows * chunk.cols), 1);
  const Index height = std::min(stacked * chunk.rows, shape.rows);
  const Index width = std::clamp<Index>(entries_at_once / height, 1, chunk.cols);
  std::vector<T> entries(static_cast<std::size_t>(height * width));
  for (Index left = 0; left < shape.cols; left += chunk.cols) {
    const Index right = std::min(left + chunk.cols, shape.cols);
    for (Index row = 0; row < shape.rows; row += height) {
      for (Index col = left; col < right; col += width) {
        const Block<T> block{entries.data(), std::min(height, shape.rows - row),
                             std::min(width, right - col), height};
        reader.fill(row, col, block);
        if (!visit(row, col, block)) return false;
      }
    }
  }
  return true;
}

template <class T>
bool unpack_as(const BlockReader& reader, const Descriptor& copy) {
  const Shape& shape = reader.shape();
  constexpr Index entry_bytes = sizeof(T);
  const std::string header = npy_header_bytes(shape.rows, shape.cols, shape.is_complex, sizeof(T));
  const auto write_block = [&](Index row, Index col, Block<T> block) {
    for (Index j = 0; j < block.cols; ++j) {
      const Index offset = std::ssize(header) + (row + (col + j) * shape.rows) * entry_bytes;
      const std::string_view column(reinterpret_cast<const char*>(&block(0, j)),
                                    static_cast<std::size_t>(block.rows * entry_bytes));
      if (lseek(copy.get(), offset, SEEK_SET) < 0 || !write_all(copy, column)) return false;
    }
    return true;
  };
  return write_all(copy, header) && for_each_block<T>(reader, write_block);
}

}  // namespace

bool is_wasteful_by_tiles(const Shape& shape, Grid grid, Index nb) {
  if (!shape.chunks || shape.entries() < entries_at_once) return false;
  // The part of the chunks in one direction that meet some tile of a given rank.
  const auto part_met = [nb](Index chunk, int ranks) {
    return std::min(static_cast<double>(chunk + nb - 1) / static_cast<double>(nb * ranks), 1.0);
  };
  return !shape.chunks->suit_tiles ||
         part_met(shape.chunks->rows, grid.rows) * part_met(shape.chunks->cols, grid.cols) > 0.75;
}

void scan_by_chunks(const BlockReader& reader, const EntrySink& sink) {
  for_each_block<Complex>(reader, [&](Index row, Index col, Block<Complex> block) {
    for (Index j = 0; j < block.cols; ++j) {
      for (Index i = 0; i < block.rows; ++i) sink(row + i, col + j, block(i, j));
    }
    return true;
  });
}

bool unpack_chunks(const BlockReader& reader, const Descriptor& copy) {
  return reader.shape().is_complex ? unpack_as<Complex>(reader, copy)
                                   : unpack_as<double>(reader, copy);
}

}  // namespace hotlu::formats
