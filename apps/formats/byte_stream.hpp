// The content of a file, or of a member of an archive, from start to end and unpacked.
#pragma once

#include <span>
#include <string>

#include "apps/formats/unpack.hpp"

namespace hotlu::formats {

/// Packed data may expand to this much, plus unpacked_bytes_per_number for each number found in it.
/// A limit on the ratio would not do: a dense copy of a sparse matrix packs like a zip bomb.
inline constexpr Index free_unpacked_bytes = Index{128} << 20;
inline constexpr Index unpacked_bytes_per_number = 256;

class ByteStream {
 public:
  explicit ByteStream(const InputFile& file);

  /// Whether the content differs from the bytes of the file.
  bool is_packed() const { return !content_.packing.empty(); }

  /// Fills `bytes`. Returns how many there were, which is fewer only at the end.
  std::size_t read(std::span<char> bytes);
  /// The next `count` bytes, or as many as are left.
  std::string read(std::size_t count);

  /// Raises the limit on unpacked bytes for numbers that were found in the content.
  void credit(Index numbers) { allowance_ += numbers * unpacked_bytes_per_number; }

 private:
  const InputFile& file_;
  Unpacked content_;
  Index position_ = 0;
  Index allowance_ = free_unpacked_bytes;
};

/// The content in a temporary file that has no name, for formats that are not read in order.
InputFile unpacked_copy(const InputFile& file);

}  // namespace hotlu::formats
