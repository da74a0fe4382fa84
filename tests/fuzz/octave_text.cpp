// libFuzzer's target for the reader of Octave's text.
#include "apps/formats/container.hpp"
#include "tests/fuzz/checks.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace hotlu::formats;
  fuzz::check_matrix(fuzz::as_text(data, size), [](const SharedFile& file) {
    const std::unique_ptr<Container> variables = open_octave_text(file);
    std::unique_ptr<Reader> reader = variables ? choose(*file, *variables, "", {}) : nullptr;
    // A range of any length takes one line.
    if (reader && reader->shape().cols > 1 << 20) reader.reset();
    return reader;
  });
  return 0;
}
