// load_benchmark FILE: times loading a real matrix beside a plain read of its file into memory.
#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <chrono>

#include "apps/formats/input_file.hpp"
#include "apps/formats/matrix_file.hpp"

namespace {

using namespace hotlu;
using namespace hotlu::formats;

constexpr int repeats = 5;
constexpr Index tile = 256;

/// Loads the matrix as the solver does: a tile column at a time, or in one scan.
void load(const std::string& path, Block<double> into) {
  const Matrix<double> matrix = MatrixFile(path).matrix<double>();
  if (const auto* generated = std::get_if<Generated<double>>(&matrix)) {
    for (Index col = 0; col < into.cols; col += tile) {
      generated->fill(0, col,
                      {&into(0, col), into.rows, std::min(tile, into.cols - col), into.stride});
    }
  } else {
    std::get<Streamed<double>>(matrix).scan(
        [&](Index row, Index col, double value) { into(row, col) += value; });
  }
}

double seconds(const std::string& path, bool cached, const std::function<void()>& work) {
  if (!cached) {
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED);
  }
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

void compare(const std::string& path) {
  const MatrixFile shape(path);
  const InputFile file(path, "");
  std::vector<double> entries(static_cast<std::size_t>(shape.rows() * shape.cols()));
  std::string bytes(static_cast<std::size_t>(file.size()), '\0');
  const Block<double> into{entries.data(), shape.rows(), shape.cols(), shape.rows()};
  for (const bool cached : {false, true}) {
    std::vector<double> reads, loads;
    for (int i = 0; i < repeats; ++i) {
      reads.push_back(seconds(path, cached, [&] { file.read(0, bytes); }));
      loads.push_back(seconds(path, cached, [&] { load(path, into); }));
    }
    fmt::print("{} MB {}: read {:.2f} s, load {:.2f} s, ratio {:.2f}\n", file.size() / 1'000'000,
               cached ? "in the cache" : "from disk", median(reads), median(loads),
               median(loads) / median(reads));
  }
}

}  // namespace

int main(int argc, char** argv) {
  try {
    if (argc != 2) throw Error(Status::bad_input, "usage: load_benchmark FILE");
    compare(argv[1]);
    return 0;
  } catch (const Error& error) {
    fmt::print(stderr, "{}\n", error.what());
    return static_cast<int>(error.status());
  }
}
