// Files in memory and whole matrices, for the tests, the tools and the fuzzers.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "apps/formats/file_io.hpp"
#include "apps/formats/matrix_writer.hpp"

namespace hotlu::formats::testing {

/// A regular file that no directory holds.
class MemoryFile {
 public:
  explicit MemoryFile(std::string_view bytes);
  void append(std::string_view bytes) const;
  std::string path() const;

 private:
  Descriptor descriptor_;
};

template <class T>
struct Dense {
  Index rows = 0;
  Index cols = 0;
  std::vector<T> values;  ///< Column-major.

  Block<const T> view() const { return {values.data(), rows, cols, rows}; }
  bool operator==(const Dense&) const = default;
};

/// Asks a Generated matrix for blocks of `tile` x `tile`. Throws std::out_of_range for an entry
/// outside the matrix.
template <class T>
Dense<T> load(const Matrix<T>& matrix, Index tile = 3);

/// The matrix in a file with these bytes, which messages call "A".
template <class T>
Dense<T> parse(std::string_view bytes);

template <class T>
std::string written(const Dense<T>& matrix, OutputFormat format);

std::string gzip(std::string_view bytes);

/// UTF-16 or UTF-32 of Latin-1 text, with no byte-order mark.
std::string widen(std::string_view text, std::size_t unit_bytes, bool big_endian);

}  // namespace hotlu::formats::testing
