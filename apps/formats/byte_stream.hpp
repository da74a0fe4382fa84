// The content of a file from start to end, unpacked if it is gzip.
#pragma once

#include <memory>
#include <span>
#include <string>

#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

/// gzip may expand to this much, plus gzip_bytes_per_number for each number found in it. A limit on
/// the ratio would not do: a dense copy of a sparse matrix packs as tightly as any bomb.
inline constexpr Index gzip_free_bytes = Index{128} << 20;
inline constexpr Index gzip_bytes_per_number = 256;

bool is_gzip(const InputFile& file);

class ByteStream {
 public:
  explicit ByteStream(const InputFile& file);
  ~ByteStream();

  /// Fills `bytes`. Returns how many there were, which is fewer only at the end.
  std::size_t read(std::span<char> bytes);
  /// The next `count` bytes, or as many as are left.
  std::string read(std::size_t count);

  /// Tells of numbers found in the content, which earn it room to expand.
  void credit(Index numbers) { allowance_ += numbers * gzip_bytes_per_number; }

 private:
  class Inflater;

  const InputFile& file_;
  std::unique_ptr<Inflater> inflater_;
  Index position_ = 0;
  Index allowance_ = gzip_free_bytes;
};

}  // namespace hotlu::formats
