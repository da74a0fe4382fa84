// libFuzzer's target for the reader of dense text.
#include "tests/fuzz/checks.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace hotlu::formats;
  fuzz::check_matrix(fuzz::as_text(data, size),
                     [](const SharedFile& file) { return open_dense_text(file, Operand{}); });
  return 0;
}
