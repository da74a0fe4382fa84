// A rank's piece of a streamed matrix, kept so that a residual needs no further scan. Only products
// read the piece; recovery and a second factorization do not.
#pragma once

#include "ft/matrix/product.hpp"
#include "runtime/scratch_file.hpp"

namespace hotlu::ft {

/// The nonzero entries, which may come in any order, sorted by the blocks of a product. Entries
/// beyond `most_bytes_in_memory` go to a scratch file.
template <class T>
class KeptPiece {
 public:
  KeptPiece(Index rows, Index cols, BlockShape shape, Index most_bytes_in_memory = 8 << 20);

  void add(Index row, Index col, T value);
  /// Call this after the last entry. Says if there was room for all entries.
  bool finish();

  /// Writes the block that starts at (row, col), or returns false if the block is all zero.
  bool fill(Index row, Index col, kernels::View<T> block) const;

 private:
  struct Entry {
    std::int32_t row;  ///< Within the block.
    std::int32_t col;
    T value;
  };
  struct Extent {
    Index offset;
    std::size_t entries;
  };
  struct Bucket {
    std::vector<Entry> in_memory;
    std::vector<Extent> on_disk;
  };

  std::size_t bucket_of(Index row, Index col) const {
    return static_cast<std::size_t>(col / shape_.cols * bands_ + row / shape_.rows);
  }
  void spill();

  BlockShape shape_;
  Index bands_;
  Index most_in_memory_;
  Index in_memory_ = 0;
  std::vector<Bucket> buckets_;
  std::optional<runtime::ScratchFile> file_;
  bool has_failed_ = false;
};

}  // namespace hotlu::ft
