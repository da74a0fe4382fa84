// All that `hotlu model` computes from its options, and the three forms of its output.
#pragma once

#include <optional>
#include <string>

#include "apps/model/equations.hpp"
#include "apps/model/options.hpp"
#include "apps/model/planner.hpp"
#include "apps/model/replay.hpp"

namespace hotlu::model {

/// Where a time or a speed comes from, so that a guess is not taken for a measurement.
enum class ValueSource { given, measured, assumed };

struct Evaluation {
  Machine machine;
  ValueSource speed = ValueSource::assumed;
  ValueSource pause = ValueSource::assumed;
  ValueSource rebuild = ValueSource::assumed;
  ValueSource encode = ValueSource::assumed;
  ValueSource solve = ValueSource::assumed;
  Goal goal;
  std::optional<Recommendation> plan;
  /// One replay for each line of the --deaths file, on the layout that `plan` recommends.
  std::optional<std::vector<Replay>> replays;
};

/// An option overrides a report, which overrides the defaults. Throws Error(bad_input).
Evaluation evaluate(const ModelOptions& options);

/// Text for a person to read.
std::string as_table(const Evaluation& evaluation);

/// One object and a newline.
std::string as_json(const Evaluation& evaluation);

/// The paper's Figures 1 and 8 for this machine.
std::string as_svg(const Machine& machine);

}  // namespace hotlu::model
