// convert_matrix IN OUT...: reads a matrix and writes it as .mtx or .npy, for other programs to
// check.
#include <cstdio>
#include <span>

#include "apps/formats/matrix_file.hpp"
#include "tests/formats/support.hpp"

namespace {

using namespace hotlu::formats;

template <class T>
void convert(const MatrixFile& input, std::span<char*> outputs) {
  const testing::Dense<T> matrix = testing::load(input.matrix<T>(), 50);
  const Author author{"convert", 0};
  for (const char* path : outputs) {
    commit_output(path, author.job, prepare_matrix(path, author, matrix.view()));
  }
}

}  // namespace

int main(int argc, char** argv) {
  try {
    if (argc < 3) throw hotlu::Error(hotlu::Status::bad_input, "usage: convert_matrix IN OUT...");
    const MatrixFile input(argv[1]);
    const std::span outputs(argv + 2, argv + argc);
    input.is_complex() ? convert<hotlu::Complex>(input, outputs) : convert<double>(input, outputs);
    return 0;
  } catch (const hotlu::Error& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return static_cast<int>(error.status());
  }
}
