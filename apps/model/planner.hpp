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
  double chance = 0.99;            ///< The wanted chance of finishing, below 1.
  std::optional<Index> checksums;  ///< Checksums and spares that are not given are searched for.
  std::optional<Index> spares;
  std::optional<Index> runs;  ///< Simulated runs per layout. By default enough to show `chance`.
  std::uint64_t seed = 1;
};

struct Recommendation {
  JobModel job;  ///< With the layout that was found or given.
  RunStatistics statistics;
  /// Whether the whole confidence interval of the chance lies at or above the goal. If not, `job`
  /// has the most generous layout that was tried.
  bool reached = false;
};

/// Finds the fewest checksums that reach the goal, then about the fewest spares for so many
/// checksums. Of the job's layout only the grid counts. Throws Error(bad_input) if the runs are too
/// few to show the chance, or would take minutes for one layout.
Recommendation recommend(const JobModel& job, const Goal& goal);

}  // namespace hotlu::model
