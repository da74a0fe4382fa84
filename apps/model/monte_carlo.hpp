// Monte Carlo estimates for whole runs under random deaths.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "apps/model/job_model.hpp"
#include "apps/model/run_state.hpp"
#include "apps/model/statistics.hpp"

namespace hotlu::model {

/// The results of a number of sampled runs.
struct RunStatistics {
  Mean finished;  ///< The seconds of the runs that finished.
  Mean lost;      ///< The seconds until each lost run was lost.
  Mean deaths;    ///< The deaths per run, finished or lost.
  std::array<Index, loss_causes> losses{};

  Index runs() const { return deaths.count(); }
  Index lost_to(LossCause loss) const { return losses[static_cast<std::size_t>(loss)]; }
  Estimate chance() const { return proportion(finished.count(), runs()); }
};

/// The expected time until an answer, if a lost run is restarted at once on an intact machine.
/// Empty if no run finished.
std::optional<Estimate> seconds_to_answer(const RunStatistics& statistics);

/// Eq. 29 for `seconds_to_answer`: the share of all ranks' time that goes into the answer.
std::optional<Estimate> efficiency(const RunStatistics& statistics, const JobModel& job);

/// Young's interval between checkpoints that take `save_seconds`, for the losses of whole runs: the
/// failures that the checksums do not cover. Empty if no run was lost, or if a run is over sooner.
std::optional<double> checkpoint_interval(const RunStatistics& statistics, const JobModel& job,
                                          double save_seconds);

/// The deaths to expect among all ranks in the time of a run in which nothing fails.
double expected_deaths(const JobModel& job);

class MonteCarlo {
 public:
  explicit MonteCarlo(std::uint64_t seed) : seed_(seed) {}

  /// Adds one run to the statistics. Its random numbers depend only on the seed and on how many
  /// runs came before, so that similar layouts see similar failures and can be compared closely.
  void add_run(const JobModel& job, RunStatistics& statistics);

 private:
  std::uint64_t seed_;
  RunState run_;  // A member, so that runs reuse its allocations.
};

}  // namespace hotlu::model
