#include "apps/formats/matrix_writer.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <type_traits>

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
  throw Error(Status::bad_input,
              path + ": the output's name must end in .mtx (Matrix Market) or .npy (NumPy)");
}

template <class T>
void write_matrix(Block<const T> matrix, OutputFormat format, const ByteSink& sink) {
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
