#include "tests/formats/support.hpp"

#include <sys/mman.h>
#include <zlib.h>

#include <algorithm>
#include <stdexcept>

#include "apps/formats/matrix_file.hpp"

namespace hotlu::formats::testing {
namespace {

template <class T>
Dense<T> zeros(Index rows, Index cols) {
  return {rows, cols, std::vector<T>(static_cast<std::size_t>(rows * cols))};
}

}  // namespace

MemoryFile::MemoryFile(std::string_view bytes) : descriptor_(memfd_create("input", MFD_CLOEXEC)) {
  append(bytes);
}

void MemoryFile::append(std::string_view bytes) const {
  if (!write_all(descriptor_, bytes)) throw std::runtime_error("memory file: " + last_error());
}

std::string MemoryFile::path() const {
  return "/proc/self/fd/" + std::to_string(descriptor_.get());
}

template <class T>
Dense<T> load(const Matrix<T>& matrix, Index tile) {
  if (const auto* generated = std::get_if<Generated<T>>(&matrix)) {
    Dense<T> dense = zeros<T>(generated->rows, generated->cols);
    std::fill(dense.values.begin(), dense.values.end(), -T{1e300});  // fill() must overwrite.
    for (Index col = 0; col < dense.cols && dense.rows > 0; col += tile) {
      for (Index row = 0; row < dense.rows; row += tile) {
        generated->fill(
            row, col,
            {dense.values.data() + row + col * dense.rows, std::min(tile, dense.rows - row),
             std::min(tile, dense.cols - col), dense.rows});
      }
    }
    return dense;
  }
  const auto& streamed = std::get<Streamed<T>>(matrix);
  Dense<T> dense = zeros<T>(streamed.rows, streamed.cols);
  streamed.scan([&](Index row, Index col, T value) {
    if (row < 0 || row >= dense.rows || col < 0 || col >= dense.cols) {
      throw std::out_of_range("an entry lies outside the matrix");
    }
    T& entry = dense.values[static_cast<std::size_t>(row + col * dense.rows)];
    entry = entry == T{} ? value : entry + value;  // A sum would lose the sign of -0.
  });
  return dense;
}

template <class T>
Dense<T> parse(std::string_view bytes) {
  return load(MatrixFile(MemoryFile(bytes).path(), "A").matrix<T>());
}

template <class T>
std::string written(const Dense<T>& matrix, OutputFormat format) {
  std::string bytes;
  write_matrix(matrix.view(), format, [&](std::string_view piece) { bytes += piece; });
  return bytes;
}

#define INSTANTIATE(T)                             \
  template Dense<T> load(const Matrix<T>&, Index); \
  template Dense<T> parse(std::string_view);
INSTANTIATE(double)
INSTANTIATE(Complex)
template std::string written(const Dense<double>&, OutputFormat);
template std::string written(const Dense<Complex>&, OutputFormat);

std::string gzip(std::string_view bytes) {
  z_stream zlib{};
  if (deflateInit2(&zlib, Z_BEST_SPEED, Z_DEFLATED, 16 + 9, 1, Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::bad_alloc();
  }
  std::string packed(deflateBound(&zlib, bytes.size()), '\0');
  zlib.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
  zlib.avail_in = static_cast<uInt>(bytes.size());
  zlib.next_out = reinterpret_cast<Bytef*>(packed.data());
  zlib.avail_out = static_cast<uInt>(packed.size());
  deflate(&zlib, Z_FINISH);
  packed.resize(zlib.total_out);
  deflateEnd(&zlib);
  return packed;
}

std::string widen(std::string_view text, std::size_t unit_bytes, bool big_endian) {
  std::string wide(text.size() * unit_bytes, '\0');
  for (std::size_t i = 0; i < text.size(); ++i) {
    wide[i * unit_bytes + (big_endian ? unit_bytes - 1 : 0)] = text[i];
  }
  return wide;
}

}  // namespace hotlu::formats::testing
