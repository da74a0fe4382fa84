// The content of a file, or of a member of an archive, unpacked and from start to end. Nothing is
// extracted under its own name.
#pragma once

#include <functional>
#include <limits>
#include <vector>

#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

/// Fills its argument with the next bytes. Returns the count, which falls short only at the end.
/// Sources stack: a file, its gzip, a member of the tar inside.
using ByteSource = std::function<std::size_t(std::span<char>)>;
inline constexpr Index all_bytes = std::numeric_limits<Index>::max();

/// A stretch of the file as it is on disk.
ByteSource stored_bytes(const InputFile& file, Index offset = 0, Index length = all_bytes);
/// Unpacks zlib or gzip data and verifies the checksum, which libarchive does not do for gzip.
ByteSource inflated(const InputFile& file, ByteSource packed, bool is_gzip);
/// The next `count` bytes, or as many as are left.
std::string take(const ByteSource& source, Index count);
/// Passes over `count` bytes, or as many as are left. Returns how many were passed over.
Index skip(const ByteSource& source, Index count);

/// Packed data may expand to free_unpacked_bytes, plus unpacked_bytes_per_number for each number
/// found. A limit on the ratio would not do: a dense copy of a sparse matrix packs like a zip bomb.
inline constexpr Index free_unpacked_bytes = Index{128} << 20;
inline constexpr Index unpacked_bytes_per_number = 256;

class ByteStream {
 public:
  explicit ByteStream(const InputFile& file);

  /// Whether the content differs from the bytes of the file.
  bool is_packed() const { return !packing_.empty(); }
  /// The next `count` bytes, or as many as are left.
  std::string read(Index count);
  /// Raises the limit on unpacked bytes for numbers that were found in the content.
  void credit(Index numbers) { allowance_ += numbers * unpacked_bytes_per_number; }

 private:
  InputFile file_;
  ByteSource source_;
  std::string_view packing_;  ///< Such as "gzip".
  Index allowance_ = free_unpacked_bytes;
};

/// The content in a temporary file that has no name, for formats that are not read in order.
InputFile unpacked_copy(const InputFile& file);

struct Member {
  std::string name;
  Index index = 0;  ///< Among all entries of the archive. A link has the index of its target.
  bool is_link = false;
};

/// The regular files of a tar, zip or 7-Zip archive, and the links to them. A compressed tar is
/// read to its end, to verify its checksum.
std::vector<Member> list_members(const InputFile& file);

}  // namespace hotlu::formats
