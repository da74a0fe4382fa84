// A rank's place in a job that takes newcomers.
#pragma once

#include "ft/plan/plan.hpp"
#include "runtime/disk.hpp"
#include "runtime/launch.hpp"

namespace hotlu::ft {

struct Seat {
  runtime::Launch& launch;
  std::shared_ptr<const Plan> first;  ///< See ft/plan/joining.hpp.
  Index ranks = 0;                    ///< How many the generation's layout has.
  runtime::Disk& disk;
  /// Set as the Solver ends, if the rank has taken itself out of the job.
  std::optional<Cause> left_for;
};

}  // namespace hotlu::ft
