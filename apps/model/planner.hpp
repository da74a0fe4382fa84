// How many checksums and spares a job needs, by Monte Carlo runs.
#pragma once

#include <cstdint>
#include <optional>

#include "apps/model/job_model.hpp"
#include "apps/model/monte_carlo.hpp"

namespace hotlu::model {

/// Each modelled rank takes about four bytes.
inline constexpr Index most_ranks = 100'000'000;

struct Goal {
  double chance = 0.99;            ///< Of finishing, below 1.
  std::optional<Index> checksums;  ///< What is not given is searched for.
  std::optional<Index> spares;
  std::optional<Index> runs;  ///< For each layout. By default enough to show `chance`.
  std::uint64_t seed = 1;
};

struct Recommendation {
  JobModel job;  ///< With the layout that was found or given.
  RunStatistics statistics;
  /// The whole confidence interval of the chance lies at or above the goal. If a search ends
  /// without that, the layout is the most generous that it tried.
  bool reached = false;
};

/// Finds the fewest checksums that reach the goal, then about the fewest spares for those. Of the
/// job's layout only the grid counts. Throws Error(bad_input) if the runs are too few to show
/// the chance, or would take minutes for one layout.
Recommendation recommend(const JobModel& job, const Goal& goal);

}  // namespace hotlu::model
