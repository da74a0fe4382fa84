#include "apps/formats/matrix_writer.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <type_traits>

#include "apps/formats/binary_writers.hpp"
#include "apps/formats/npy_header.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

void append_number(std::string& text, double value, char after) {
  std::array<char, 32> digits{};
  text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), value).ptr);
  text += after;
}

void append_text(std::string& text, double value) { append_number(text, value, '\n'); }

void append_text(std::string& text, Complex value) {
  append_number(text, value.real(), ' ');
  append_number(text, value.imag(), '\n');
}

}  // namespace

OutputFormat output_format(const std::string& path) {
  const std::string lower = lower_case(path);
  if (lower.ends_with(".mtx")) return OutputFormat::matrix_market;
  if (lower.ends_with(".npy")) return OutputFormat::npy;
  if (lower.ends_with(".mat")) return OutputFormat::mat;
  if (lower.ends_with(".h5") || lower.ends_with(".hdf5")) return OutputFormat::hdf5;
  throw Error(Status::bad_input, path +
                                     ": the output's name must end in .mtx (Matrix Market), .npy "
                                     "(NumPy), .mat (MATLAB) or .h5 (HDF5)");
}

void check_output_size(const std::string& path, Index rows, Index cols, bool is_complex) {
  const Index most_entries = max_mat_bytes / (is_complex ? 16 : 8);
  if (output_format(path) == OutputFormat::mat && rows > 0 && cols > most_entries / rows) {
    throw Error(Status::refused,
                path + ": cannot write: X exceeds the 2 GiB of a .mat variable; use .h5 or .npy");
  }
}

template <class T>
void write_matrix(Block<const T> matrix, OutputFormat format, const ByteSink& sink) {
  if (format == OutputFormat::mat) return write_mat(matrix, sink);
  if (format == OutputFormat::hdf5) return write_hdf5(matrix, sink);
  constexpr bool is_complex = std::is_same_v<T, Complex>;
  constexpr std::size_t piece_bytes = 1 << 18;
  std::string bytes = format == OutputFormat::npy
                          ? npy_header_bytes(matrix.rows, matrix.cols, is_complex)
                          : fmt::format("%%MatrixMarket matrix array {} general\n{} {}\n",
                                        is_complex ? "complex" : "real", matrix.rows, matrix.cols);
  for (Index col = 0; col < matrix.cols; ++col) {
    for (Index row = 0; row < matrix.rows; ++row) {
      if (format == OutputFormat::npy) {
        bytes.append(reinterpret_cast<const char*>(&matrix(row, col)), sizeof(T));
      } else {
        append_text(bytes, matrix(row, col));
      }
      if (bytes.size() >= piece_bytes) {
        sink(bytes);
        bytes.clear();
      }
    }
  }
  sink(bytes);
}

template void write_matrix(Block<const double>, OutputFormat, const ByteSink&);
template void write_matrix(Block<const Complex>, OutputFormat, const ByteSink&);

}  // namespace hotlu::formats
