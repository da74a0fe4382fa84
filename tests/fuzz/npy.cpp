// libFuzzer's target for the reader of .npy.
#include "tests/fuzz/checks.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace hotlu::formats;
  fuzz::check_matrix(fuzz::as_text(data, size), open_npy);
  return 0;
}
