// From a request to all that `hotlu model` tells.
#pragma once

#include <optional>
#include <string>

#include "apps/model/equations.hpp"
#include "apps/model/options.hpp"
#include "apps/model/planner.hpp"

namespace hotlu::model {

/// Where a time or a speed comes from, so that a guess is not taken for a measurement.
enum class Origin { given, measured, assumed };

struct Study {
  Machine machine;
  Origin speed = Origin::assumed;
  Origin pause = Origin::assumed;
  Origin rebuild = Origin::assumed;
  Goal goal;
  std::optional<Plan> plan;
};

/// An option beats a report, which beats the defaults. Throws Error(bad_input).
Study make_study(const Request& request);

/// For a person.
std::string as_table(const Study& study);

/// One object and a newline.
std::string as_json(const Study& study);

/// The paper's Figures 1 and 8 for this machine.
std::string as_svg(const Machine& machine);

}  // namespace hotlu::model
