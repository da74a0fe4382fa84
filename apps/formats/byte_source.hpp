// Bytes that are read in order. Sources stack: a file, its gzip, a member of the tar inside.
#pragma once

#include <limits>
#include <memory>
#include <span>

#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

class ByteSource {
 public:
  ByteSource() = default;
  ByteSource(const ByteSource&) = delete;
  ByteSource& operator=(const ByteSource&) = delete;
  virtual ~ByteSource() = default;

  /// Fills `bytes`. Returns how many there were, which is fewer only at the end.
  virtual std::size_t read(std::span<char> bytes) = 0;
  /// Passes over `count` bytes, or all that are left. Returns how many there were.
  Index skip(Index count = std::numeric_limits<Index>::max());
};

/// A source must not outlive the `file` that it was made with, which its messages name.
using Source = std::unique_ptr<ByteSource>;

/// A stretch of the file as it is on disk.
Source stored_bytes(const InputFile& file, Index offset = 0,
                    Index length = std::numeric_limits<Index>::max());

enum class Deflate { gzip, zlib };

/// Verifies the checksum at the end, which libarchive does not do for gzip.
Source inflated(const InputFile& file, Source packed, Deflate wrapper);

/// For data that is unpacked but not parsed, so that ByteStream's limit cannot apply.
/// Throws once it far exceeds the size of the file.
Source limited(const InputFile& file, Source unpacked);

}  // namespace hotlu::formats
