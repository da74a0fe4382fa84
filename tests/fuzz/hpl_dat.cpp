// libFuzzer's target for the reader of HPL.dat.
#include "apps/formats/hpl_dat.hpp"

#include <cmath>

#include "tests/formats/support.hpp"
#include "tests/fuzz/checks.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace hotlu::formats;
  using fuzz::require;
  try {
    const HplDat dat = read_hpl_dat(testing::MemoryFile(fuzz::as_text(data, size)).path(), "A");
    require(dat.run_count() >= 1 && std::isfinite(dat.threshold), "runs and a threshold");
    require(dat.device != HplDat::Device::file || !dat.output_file.empty(), "a named output");
    for (const std::int64_t index : {std::int64_t{0}, dat.run_count() / 2, dat.run_count() - 1}) {
      const HplRun run = dat.run(index);
      require(run.n >= 0 && run.nb >= 1 && run.grid.rows * run.grid.cols >= 1, "legal sizes");
      require(run.variant().find('-') == std::string::npos, "legal variant");
    }
  } catch (const hotlu::Error& error) {
    fuzz::check_refusal(error);
  }
  return 0;
}
