#include "tests/fuzz/checks.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "apps/formats/byte_stream.hpp"
#include "apps/formats/matrix_file.hpp"
#include "tests/formats/support.hpp"

namespace hotlu::formats::fuzz {
namespace {

using testing::Dense;

constexpr Index most_entries = 1 << 12;

/// Allocates no matrix, so this check also works when a header claims a huge size.
void check_entries(const MatrixFile& file) {
  const Matrix<Complex> matrix = file.matrix<Complex>();
  if (const auto* streamed = std::get_if<Streamed<Complex>>(&matrix)) {
    streamed->scan([&](Index row, Index col, Complex value) {
      require(row >= 0 && row < file.rows() && col >= 0 && col < file.cols(), "entry in bounds");
      require(is_finite(value), "finite entry");
    });
    return;
  }
  Complex last;
  const Index size = file.rows() > 0 && file.cols() > 0 ? 1 : 0;
  const auto& generated = std::get<Generated<Complex>>(matrix);
  generated.fill(file.rows() - size, file.cols() - size, {&last, size, size, 1});
  require(is_finite(last), "finite entry");
}

/// The matrix has been read once, so an Error from here on is a finding too.
void check_other_ways(std::string_view bytes, bool packed, const MatrixFile& file,
                      const Dense<Complex>& matrix) noexcept {
  if (!packed) require(testing::parse<Complex>(testing::gzip(bytes)) == matrix, "same from gzip");
  if (!file.is_complex()) {
    const std::vector<double> real = testing::load(file.matrix<double>(), 64).values;
    require(std::equal(real.begin(), real.end(), matrix.values.begin()), "same as real");
  }
  // Repeated entries may add up to infinity.
  if (!std::all_of(matrix.values.begin(), matrix.values.end(), is_finite)) return;
  const OutputFormat format =
      bytes.size() % 2 == 0 ? OutputFormat::npy : OutputFormat::matrix_market;
  require(testing::parse<Complex>(testing::written(matrix, format)) == matrix, "same once written");
}

}  // namespace

void require(bool condition, const char* what) {
  if (condition) return;
  std::fprintf(stderr, "violated: %s\n", what);
  std::abort();
}

void check_refusal(const Error& error) {
  const std::string_view message = error.what();
  require(error.status() == Status::bad_input, "status bad_input");
  require(message.starts_with("A:") && message.size() < 4000, "short message that names the file");
  require(std::all_of(message.begin(), message.end(), [](char c) { return c >= ' ' && c <= '~'; }),
          "printable message");
}

void check_matrix(std::string_view bytes, Opener open) {
  const testing::MemoryFile memory(bytes);
  try {
    const InputFile input(memory.path(), "A");
    if (!open(input)) return;
    const MatrixFile file(memory.path(), "A");
    check_entries(file);
    if (std::max<Index>(file.rows(), 1) > most_entries / std::max<Index>(file.cols(), 1)) return;
    check_other_ways(bytes, ByteStream(input).is_packed(), file,
                     testing::load(file.matrix<Complex>()));
    testing::load(file.right_hand_sides<Complex>(file.cols()));
    file.require_square();
  } catch (const Error& error) {
    check_refusal(error);
  }
}

}  // namespace hotlu::formats::fuzz
