// convert_matrix [--beside A] IN OUT...: reads a matrix and writes it in the formats that the names
// ask for, for other programs to check. With --beside, it is read as the right-hand sides of A.
#include <cstdio>
#include <optional>
#include <span>

#include "apps/formats/matrix_file.hpp"
#include "tests/formats/support.hpp"

namespace {

using namespace hotlu::formats;

template <class T>
void convert(const MatrixFile& input, const std::optional<MatrixFile>& a,
             std::span<char*> outputs) {
  const testing::Dense<T> matrix =
      testing::load(a ? input.right_hand_sides<T>(a->rows()) : input.matrix<T>(), 50);
  const Author author{"convert", 0};
  for (const char* path : outputs) {
    commit_output(path, author.job, prepare_matrix(path, author, matrix.view()));
  }
}

}  // namespace

int main(int argc, char** argv) {
  try {
    std::span words(argv + 1, argv + argc);
    std::optional<MatrixFile> a;
    if (words.size() > 2 && std::string_view(words[0]) == "--beside") {
      a.emplace(words[1]);
      words = words.subspan(2);
    }
    if (words.size() < 2) {
      throw hotlu::Error(hotlu::Status::bad_input, "usage: convert_matrix [--beside A] IN OUT...");
    }
    const MatrixFile input(words[0], "", a ? &*a : nullptr);
    (input.is_complex() ? convert<hotlu::Complex> : convert<double>)(input, a, words.subspan(1));
    return 0;
  } catch (const hotlu::Error& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return static_cast<int>(error.status());
  }
}
