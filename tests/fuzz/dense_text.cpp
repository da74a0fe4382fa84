// libFuzzer's target for the reader of dense text.
#include "tests/fuzz/checks.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace hotlu::formats;
  fuzz::check_matrix(fuzz::as_text(data, size), [](const InputFile& file) {
    return std::optional(open_dense_text(file, {}));
  });
  return 0;
}
