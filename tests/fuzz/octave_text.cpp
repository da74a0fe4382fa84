// libFuzzer's target for the reader of Octave's text.
#include "tests/fuzz/checks.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace hotlu::formats;
  fuzz::check_matrix(fuzz::as_text(data, size), [](const InputFile& file) {
    const std::optional<Container> variables = open_octave_text(file);
    std::optional<Reader> reader;
    if (variables) reader = choose(file, *variables, "", {});
    // One short line can declare a range that takes too long to expand.
    if (reader && reader->shape.cols > 1 << 20) reader.reset();
    return reader;
  });
  return 0;
}
