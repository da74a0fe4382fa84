// What the binary formats of sparse matrices share: arrays of indices and values, read in step.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "apps/formats/reader.hpp"

namespace hotlu::formats {

/// The elements of an array, one after another, in bounded memory.
class ArrayCursor {
 public:
  /// Fills `out` from element `first` on. It is called for consecutive stretches.
  using Read = std::function<void(Index first, std::span<Complex> out)>;

  ArrayCursor(const InputFile& file, Index count, Read read)
      : file_(file), count_(count), read_(std::move(read)) {}

  Index count() const { return count_; }
  /// Throws if there is none left.
  Complex next();
  /// Throws unless it is a whole number from `least` to `most`.
  Index next_whole(Index least, Index most);
  /// Reads what is left, which verifies any checksum.
  void finish();

 private:
  const InputFile& file_;
  Index count_;
  Read read_;
  Index taken_ = 0;
  std::vector<Complex> buffer_;
};

/// Throws if an array of `count` elements is far more than a matrix of this shape can need.
void require_plausible(const InputFile& file, const Shape& shape, Index count);

/// Walks compressed rows or columns. `starts` tells where each of the `lines` begins in `indices`,
/// which lie below `length`.
void scan_compressed(const InputFile& file, Index lines, Index length, ArrayCursor& starts,
                     ArrayCursor& indices,
                     const std::function<void(Index line, Index along)>& visit);

/// Passes an entry on. Throws unless it is finite.
inline void put_finite(const InputFile& file, const EntrySink& sink, Index row, Index col,
                       Complex value) {
  if (!is_finite(value)) fail_not_finite(file, row, col);
  sink(row, col, value);
}

}  // namespace hotlu::formats
