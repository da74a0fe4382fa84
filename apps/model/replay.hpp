// Runs whose deaths are given, such as those of real jobs.
#pragma once

#include <string>
#include <vector>

#include "apps/model/job_model.hpp"

namespace hotlu::model {

struct Replay {
  bool finished = true;
  Index survived = 0;  ///< How many deaths the run survived.
};

/// One run for each line of the file, whose words are RANK:SECONDS in any order. Throws
/// Error(bad_input) with the file, the line and the cause.
std::vector<Replay> replay(const JobModel& job, const std::string& path);

}  // namespace hotlu::model
