// Searches for the smallest layout that reaches the wanted chance.
#include "apps/model/planner.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "hotlu/detail/lu_sizes.hpp"

namespace hotlu::model {
namespace {

constexpr double most_deaths_per_layout = 1e9;

Index default_runs(const JobModel& job, double chance) {
  // Enough to see about ten lost runs at the wanted chance; more runs where they are cheap.
  const double needed = 10 / (1 - chance);
  const double cheap = std::clamp(2e6 / (1 + expected_deaths(job)), 2e2, 2e4);
  return std::llround(std::max(needed, cheap));
}

class LayoutSearch {
 public:
  LayoutSearch(const JobModel& job, const Goal& goal)
      : job_(job),
        goal_(goal),
        runs_(goal.runs.value_or(default_runs(job, goal.chance))),
        monte_carlo_(goal.seed) {}

  Recommendation plan() {
    if (!(goal_.checksums && goal_.spares) && runs_ < trials_to_show(goal_.chance)) {
      throw Error(Status::bad_input,
                  fmt::format("--runs: {} runs cannot show a chance of {}; that takes at least {}",
                              runs_, goal_.chance, trials_to_show(goal_.chance)));
    }
    Recommendation found = fewest_checksums();
    if (!found.reached) return simulate(found.job.layout, Effort::all_runs);
    return goal_.spares ? found : fewest_spares(found);
  }

 private:
  enum class Effort { until_rejected, all_runs };

  /// Counts upwards, since a layout with too few checksums is rejected after a few short runs.
  Recommendation fewest_checksums() {
    Layout layout{job_.layout.grid, goal_.checksums.value_or(0)};
    const Index room =
        (most_ranks - goal_.spares.value_or(0)) / layout.grid.rows - layout.grid.cols;
    const Index limit = goal_.checksums.value_or(std::min(kMostChecksums, room));
    while (true) {
      layout.spares = goal_.spares ? *goal_.spares : ample_spares(layout);
      Recommendation plan = simulate(layout, Effort::until_rejected);
      const bool hopeless =
          plan.statistics.lost_to(LossCause::launcher) == plan.statistics.lost.count();
      if (plan.reached || hopeless || layout.checksums == limit) return plan;
      ++layout.checksums;
    }
  }

  /// Bisects, since a layout with too few spares fails late in its runs, and so is slow to try.
  Recommendation fewest_spares(Recommendation best) {
    Layout layout = best.job.layout;
    // With thousands of deaths in a run, each step takes seconds.
    const Index close_enough = layout.spares < 1000 ? layout.spares / 100 : layout.spares / 8;
    Index least = 0;  // Fewer spares than this are known to fall short.
    for (layout.spares = 0; best.job.layout.spares - least > close_enough;
         layout.spares = (least + best.job.layout.spares) / 2) {
      if (const Recommendation plan = simulate(layout, Effort::until_rejected); plan.reached) {
        best = plan;
      } else {
        least = layout.spares + 1;
      }
    }
    return best;
  }

  /// Spares for the expected deaths plus six standard deviations, up to about four times the job.
  Index ample_spares(const Layout& layout) const {
    const Index limit = std::min(4 * layout.slot_ranks() + 64, most_ranks - layout.slot_ranks());
    const auto lost_together = static_cast<double>(job_.hosts ? job_.hosts->ranks_each : 1);
    JobModel trial = job_;
    trial.layout = layout;
    for (Index& spares = trial.layout.spares = 0; spares < limit; spares += 1 + spares / 50) {
      const double deaths = expected_deaths(trial);
      // Pauses make a run longer, and so give more ranks the time to die.
      const double halts = deaths * (job_.durations.pause +
                                     (job_.hosts ? job_.durations.heartbeat / lost_together : 0));
      const double likely = deaths * (1 + halts / job_.durations.run);
      if (static_cast<double>(spares) >=
          likely + 6 * (std::sqrt(likely * lost_together) + lost_together)) {
        return spares;
      }
    }
    return std::max<Index>(limit, 0);
  }

  Recommendation simulate(const Layout& layout, Effort effort) {
    Recommendation plan{job_};
    plan.job.layout = layout;
    RunStatistics& statistics = plan.statistics;
    while (statistics.runs() < runs_) {
      monte_carlo_.add_run(plan.job, statistics);
      if (effort == Effort::until_rejected && rejected(statistics)) return plan;
      if (statistics.runs() == 8) check_cost(statistics);
    }
    plan.reached = statistics.chance().low >= goal_.chance;
    return plan;
  }

  bool rejected(const RunStatistics& statistics) const {
    return proportion(runs_ - statistics.lost.count(), runs_).low < goal_.chance ||
           rules_out(statistics.finished.count(), statistics.runs(), goal_.chance);
  }

  void check_cost(const RunStatistics& statistics) const {
    const double deaths = statistics.deaths.estimate().value;
    if (deaths * static_cast<double>(runs_) <= most_deaths_per_layout) return;
    throw Error(
        Status::bad_input,
        fmt::format("--runs: {} runs with about {:.0f} deaths each are too many to simulate; "
                    "give at most {:.0f}, and a --chance that so many can show",
                    runs_, deaths, std::floor(most_deaths_per_layout / deaths)));
  }

  const JobModel& job_;
  const Goal& goal_;
  Index runs_;
  MonteCarlo monte_carlo_;
};

}  // namespace

Recommendation recommend(const JobModel& job, const Goal& goal) {
  return LayoutSearch(job, goal).plan();
}

}  // namespace hotlu::model
