// convert_matrix [--any-shape | --beside A] [--order rows|columns] IN OUT...: reads a matrix and
// writes it in the formats that the names ask for, for other programs to check. With --beside, IN
// is read as the right-hand sides of A, and with --any-shape as a factor of a product. Warnings go
// to standard error.
#include <cstdio>
#include <optional>
#include <span>
#include <utility>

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
    const auto take = [&](std::string_view option, std::size_t count) -> const char* {
      if (words.size() <= count || words[0] != option) return nullptr;
      return std::exchange(words, words.subspan(count))[count - 1];
    };
    const bool has_any_shape = take("--any-shape", 1) != nullptr;
    const char* const a_path = take("--beside", 2);
    Conventions given;
    if (const char* const order = take("--order", 2)) {
      given.order = std::string_view(order) == "rows" ? Order::rows : Order::columns;
    }
    if (words.size() < 2) {
      throw hotlu::Error(hotlu::Status::bad_input, "usage: convert_matrix [OPTIONS] IN OUT...");
    }
    std::optional<MatrixFile> a;
    if (a_path != nullptr) a.emplace(a_path, "", nullptr, given);
    const MatrixFile input = has_any_shape ? MatrixFile::of_any_shape(words[0], "", given)
                                           : MatrixFile(words[0], "", a ? &*a : nullptr, given);
    input.require_content();
    for (const std::string& warning : input.warnings()) {
      std::fprintf(stderr, "warning: %s\n", warning.c_str());
    }
    (input.is_complex() ? convert<hotlu::Complex> : convert<double>)(input, a, words.subspan(1));
    return 0;
  } catch (const hotlu::Error& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return static_cast<int>(error.status());
  }
}
