#include "apps/model/planner.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace hotlu::model {
namespace {

constexpr double most_deaths_per_layout = 1e9;

Index default_runs(const Scenario& scenario, double chance) {
  // About ten losses at the goal; more runs where they are cheap.
  const double needed = 10 / (1 - chance);
  const double cheap = std::clamp(2e6 / (1 + expected_deaths(scenario)), 2e2, 2e4);
  return std::llround(std::max(needed, cheap));
}

class Search {
 public:
  Search(const Scenario& scenario, const Goal& goal)
      : scenario_(scenario),
        goal_(goal),
        runs_(goal.runs.value_or(default_runs(scenario, goal.chance))),
        simulator_(goal.seed) {}

  Plan plan() {
    if (!(goal_.checksums && goal_.spares) && runs_ < trials_to_show(goal_.chance)) {
      throw Error(Status::bad_input,
                  fmt::format("--runs: {} runs cannot show a chance of {}; that takes at least {}",
                              runs_, goal_.chance, trials_to_show(goal_.chance)));
    }
    Plan found = fewest_checksums();
    if (!found.reached) return simulate(found.scenario.layout, Effort::all_runs);
    return goal_.spares ? found : fewest_spares(found);
  }

 private:
  enum class Effort { until_rejected, all_runs };

  /// From below, since too few checksums show after a few short runs.
  Plan fewest_checksums() {
    Layout layout{scenario_.layout.grid, goal_.checksums.value_or(0)};
    const Index room =
        (most_ranks - goal_.spares.value_or(0)) / layout.grid.rows - layout.grid.cols;
    const Index limit = goal_.checksums.value_or(std::min(most_checksums, room));
    while (true) {
      layout.spares = goal_.spares ? *goal_.spares : ample_spares(layout);
      Plan plan = simulate(layout, Effort::until_rejected);
      const bool hopeless = plan.tally.lost_to(Loss::launcher) == plan.tally.lost.count();
      if (plan.reached || hopeless || layout.checksums == limit) return plan;
      ++layout.checksums;
    }
  }

  /// By bisection, since too few spares show only late in a run.
  Plan fewest_spares(Plan best) {
    Layout layout = best.scenario.layout;
    // With thousands of deaths in a run, each step takes seconds.
    const Index close_enough = layout.spares < 1000 ? layout.spares / 100 : layout.spares / 8;
    Index least = 0;  // Fewer are known to fall short.
    for (layout.spares = 0; best.scenario.layout.spares - least > close_enough;
         layout.spares = (least + best.scenario.layout.spares) / 2) {
      if (const Plan plan = simulate(layout, Effort::until_rejected); plan.reached) {
        best = plan;
      } else {
        least = layout.spares + 1;
      }
    }
    return best;
  }

  /// So many that they all but never run out, within reason.
  Index ample_spares(const Layout& layout) const {
    const Index limit = std::min(4 * layout.seats() + 64, most_ranks - layout.seats());
    const auto clump = static_cast<double>(scenario_.hosts ? scenario_.hosts->ranks_each : 1);
    Scenario trial = scenario_;
    trial.layout = layout;
    for (Index& spares = trial.layout.spares = 0; spares < limit; spares += 1 + spares / 50) {
      const double deaths = expected_deaths(trial);
      // Pauses make a run longer, and so give more ranks the time to die.
      const double halts = deaths * (scenario_.timing.pause +
                                     (scenario_.hosts ? scenario_.timing.heartbeat / clump : 0));
      const double likely = deaths * (1 + halts / scenario_.timing.run);
      if (static_cast<double>(spares) >= likely + 6 * (std::sqrt(likely * clump) + clump)) {
        return spares;
      }
    }
    return std::max<Index>(limit, 0);
  }

  Plan simulate(const Layout& layout, Effort effort) {
    Plan plan{scenario_};
    plan.scenario.layout = layout;
    Tally& tally = plan.tally;
    while (tally.runs() < runs_) {
      simulator_.add_run(plan.scenario, tally);
      if (effort == Effort::until_rejected && rejected(tally)) return plan;
      if (tally.runs() == 8) check_cost(tally);
    }
    plan.reached = tally.chance().low >= goal_.chance;
    return plan;
  }

  bool rejected(const Tally& tally) const {
    return proportion(runs_ - tally.lost.count(), runs_).low < goal_.chance ||
           rules_out(tally.finished.count(), tally.runs(), goal_.chance);
  }

  void check_cost(const Tally& tally) const {
    const double deaths = tally.deaths.estimate().value;
    if (deaths * static_cast<double>(runs_) <= most_deaths_per_layout) return;
    throw Error(
        Status::bad_input,
        fmt::format("--runs: {} runs with about {:.0f} deaths each are too many to simulate; "
                    "give at most {:.0f}, and a --chance that so many can show",
                    runs_, deaths, std::floor(most_deaths_per_layout / deaths)));
  }

  const Scenario& scenario_;
  const Goal& goal_;
  Index runs_;
  Simulator simulator_;
};

}  // namespace

Plan make_plan(const Scenario& scenario, const Goal& goal) { return Search(scenario, goal).plan(); }

}  // namespace hotlu::model
