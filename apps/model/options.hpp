// The options of `hotlu model`, as the user gave them.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::model {

struct ModelOptions {
  using Number = std::optional<double>;

  Number processors, ratio, mttf_years, n, gflops, checkpoint_seconds;

  // Any of the options below asks for a plan.
  std::optional<Grid> grid;
  std::vector<std::string> reports;
  std::optional<std::string> deaths;
  Number chance, checksums, spares;
  Number shape, age_years, ranks_per_host, host_mttf_years;
  Number pause_seconds, rebuild_seconds, encode_seconds, solve_seconds, heartbeat_seconds;
  Number runs, seed;

  bool asks_for_plan() const;
};

struct NumberOption {
  enum class Kind { real, whole };

  std::string_view name;
  ModelOptions::Number ModelOptions::*field;
  Kind kind;
  double least;
  double most;
  std::string_view help;

  /// Throws Error(bad_input), with the option's name, unless the text is a number in the range.
  void set(ModelOptions& options, std::string_view text) const;
};

std::span<const NumberOption> machine_options();
std::span<const NumberOption> planner_options();

}  // namespace hotlu::model
