// The table of numeric options, with their ranges and help.
#include "apps/model/options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "apps/formats/words.hpp"
#include "hotlu/detail/lu_sizes.hpp"

namespace hotlu::model {
namespace {

constexpr auto real = NumberOption::Kind::real;
constexpr auto whole = NumberOption::Kind::whole;

// The ranges lie far beyond any machine; they keep the arithmetic finite.
constexpr auto machine = std::to_array<NumberOption>({
    {"--processors", &ModelOptions::processors, whole, 1, 1e12, "Processors, one rank each [1e6]"},
    {"--ratio", &ModelOptions::ratio, real, 1e-6, 1e9,
     "Flops that a processor does while it sends one byte [100]"},
    {"--mttf-years", &ModelOptions::mttf_years, real, 1e-12, 1e12,
     "Mean time to failure of one processor [10]"},
    {"-n", &ModelOptions::n, whole, 1, 1e15, "Order of the matrix [fills the machine]"},
    {"--gflops", &ModelOptions::gflops, real, 1e-9, 1e12,
     "Speed of one processor [that of a machine that -n fills, else 1000]"},
    {"--checkpoint-seconds", &ModelOptions::checkpoint_seconds, real, 1e-6, 1e9,
     "To write a checkpoint, and to restart from one [600]"},
});

constexpr auto planner = std::to_array<NumberOption>({
    {"--chance", &ModelOptions::chance, real, 0.001, 0.999999, "Wanted chance of finishing [0.99]"},
    {"--checksums", &ModelOptions::checksums, whole, 0, kMostChecksums,
     "Checksum slots [the fewest that do]"},
    {"--spares", &ModelOptions::spares, whole, 0, 1e8, "Spare ranks [the fewest that do]"},
    {"--shape", &ModelOptions::shape, real, 0.1, 10,
     "Weibull shape of lifetimes; 1 is exponential [1]"},
    {"--age-years", &ModelOptions::age_years, real, 0, 1e3,
     "Age of the machine at the start, which matters with --shape [0]"},
    {"--ranks-per-host", &ModelOptions::ranks_per_host, whole, 1, 1e6,
     "Ranks that a host takes with it"},
    {"--host-mttf-years", &ModelOptions::host_mttf_years, real, 1e-12, 1e12,
     "Mean time to failure of a whole host [hosts do not fail]"},
    {"--pause-seconds", &ModelOptions::pause_seconds, real, 0, 1e9, "Halt at each death [0.05]"},
    {"--rebuild-seconds", &ModelOptions::rebuild_seconds, real, 0, 1e12,
     "Rebuild of a slot after the pause, however many overlap [from --ratio]"},
    {"--encode-seconds", &ModelOptions::encode_seconds, real, 0, 1e12,
     "Part of the run until the checksums are whole [adds a rebuild for each]"},
    {"--solve-seconds", &ModelOptions::solve_seconds, real, 0, 1e12,
     "The final solve; 0 also leaves out its wait for rebuilds [from --ratio]"},
    {"--heartbeat-seconds", &ModelOptions::heartbeat_seconds, real, 0, 1e9,
     "Until the loss of a host is noticed [8]"},
    {"--runs", &ModelOptions::runs, whole, 1, 1e8,
     "Simulated runs for each layout [enough to show --chance]"},
    {"--seed", &ModelOptions::seed, whole, 0, 1e15, "Seed of the simulation [1]"},
});

}  // namespace

bool ModelOptions::asks_for_plan() const {
  return grid || !reports.empty() || deaths ||
         std::any_of(planner.begin(), planner.end(),
                     [&](const NumberOption& option) { return (this->*option.field).has_value(); });
}

void NumberOption::set(ModelOptions& options, std::string_view text) const {
  const std::optional<double> value = formats::to_real(text);
  if (!value || !(*value >= least && *value <= most) ||
      (kind == whole && *value != std::floor(*value))) {
    throw Error(Status::bad_input,
                fmt::format("{} must be a {}number from {:g} to {:g}, not {}", name,
                            kind == whole ? "whole " : "", least, most, formats::quote(text)));
  }
  options.*field = value;
}

std::span<const NumberOption> machine_options() { return machine; }
std::span<const NumberOption> planner_options() { return planner; }

}  // namespace hotlu::model
