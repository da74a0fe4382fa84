// The pieces of the text that xhpl prints, which people's scripts parse.
#pragma once

#include <cstdint>
#include <ctime>
#include <optional>
#include <string>
#include <vector>

#include "apps/formats/hpl_dat.hpp"
#include "hotlu/types.hpp"

namespace hotlu::hpl {

struct Measurement {
  double seconds = 0;
  std::time_t started = 0;
  std::time_t ended = 0;
  std::optional<double> residual;  ///< Absent if the check is off.
  bool passed = true;
  double norm_a = 0;
  double norm1_a = 0;
  double norm_b = 0;
  double norm_x = 0;
  double norm1_x = 0;
};

struct TestCounts {
  std::int64_t passed = 0;
  std::int64_t failed = 0;
  std::int64_t skipped = 0;

  std::int64_t all() const { return passed + failed + skipped; }
};

struct LostRank {
  Failure failure;
  std::int64_t test = 0;  ///< The test in which the rank was lost, from 1 in --dry-run's order.
};

/// The banner, the legend and the settings.
std::string preamble(const formats::HplDat& settings, const std::string& version);

/// One test: its header, its result line and its check.
std::string test_result(const formats::HplRun& run, const Measurement& measurement);

/// In place of a result: `outcome` is what became of the test, and `reason` is why.
std::string test_notice(const formats::HplRun& run, const std::string& outcome,
                        const std::string& reason);

std::string closing(const TestCounts& counts, bool checked);

/// What follows `closing`: a line for each rank that failed, and for each link that damaged a
/// message. Ranks that left on notice did not fail. Empty if there is no such line.
std::string culprits(const std::vector<LostRank>& lost, const std::vector<Resent>& resent = {});

/// The line of --dry-run, such as "N=1000 NB=64 P=2 Q=2".
std::string describe(const formats::HplRun& run);

}  // namespace hotlu::hpl
