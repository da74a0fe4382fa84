// What the binary formats share: stored numbers, and arrays of indices and values read in step.
#pragma once

#include <bit>

#include "apps/formats/reader.hpp"

namespace hotlu::formats {

/// How one number is stored. A complex element is two parts of kind 'f'.
struct ElementType {
  /// Converts `count` stored parts to doubles, and writes the doubles `step` apart.
  using Decoder = void (*)(const char* raw, Index count, double* out, Index step);

  char kind = 'f';  ///< NumPy's letter: b, i, u or f.
  Index part_bytes = 8;
  Index parts = 1;
  std::endian order = std::endian::native;

  Index bytes() const { return part_bytes * parts; }
  /// Null if the elements are not numbers.
  Decoder decoder() const;

  /// T is Complex, or double if the elements are real.
  template <class T>
  void convert(const char* raw, Index count, T* out) const {
    const Index step = (std::is_same_v<T, Complex> ? 2 : 1) / parts;
    if (step > 1) std::fill_n(out, count, T{});
    decoder()(raw, count * parts, reinterpret_cast<double*>(out), step);
  }
};

/// The unsigned integer that `bytes` hold.
Index unsigned_of(std::string_view bytes, bool big_endian);

/// The elements of an array, one after another, in bounded memory.
class ArrayCursor {
 public:
  /// Fills `out` from element `first` on. The calls ask for consecutive stretches.
  using Read = std::function<void(Index first, std::span<Complex> out)>;

  ArrayCursor(InputFile file, Index count, Read read)
      : file_(std::move(file)), count_(count), read_(std::move(read)) {}

  Index count() const { return count_; }
  /// Throws if no element is left.
  Complex next() {
    if (used_ == buffer_.size()) refill();
    return buffer_[used_++];
  }
  Index next_whole(Index least, Index most) { return whole(file_, next().real(), least, most); }
  /// Reads the remaining elements, which verifies any checksum.
  void finish() {
    while (fetched_ < count_) refill();
  }

  /// An index or size of a sparse matrix. Throws unless `value` is whole and in the range.
  static Index whole(const InputFile& file, double value, Index least, Index most);

 private:
  void refill();

  InputFile file_;
  Index count_;
  Read read_;
  Index fetched_ = 0;
  std::vector<Complex> buffer_;
  std::size_t used_ = 0;
};

[[noreturn]] void fail_sparse(const InputFile& file, std::string_view cause);

/// Throws if an array of `count` elements is far more than a matrix of this shape can need.
void require_plausible(const InputFile& file, const Shape& shape, Index count);

/// Walks compressed columns (CSC): `starts` tells where each column begins in `row_indices`.
void scan_compressed(const InputFile& file, Index rows, Index cols, ArrayCursor starts,
                     ArrayCursor& row_indices,
                     const std::function<void(Index row, Index col)>& visit);

}  // namespace hotlu::formats
