#include "apps/model/evaluation.hpp"

#include <fmt/core.h>

#include <cmath>

#include "apps/model/calibration.hpp"

namespace hotlu::model {
namespace {

constexpr double default_pause_seconds = 0.05;
constexpr double default_heartbeat_seconds = 8;
constexpr Index most_grid_ranks = most_ranks / 5;  // Leaves room for the search.
constexpr int most_grid_columns = 1'000'000;

[[noreturn]] void reject(const std::string& message) { throw Error(Status::bad_input, message); }

std::optional<Index> whole(Request::Number number) {
  return number ? std::optional(static_cast<Index>(*number)) : std::nullopt;
}

/// Picks the best of three sources, and notes which.
double choose(Request::Number given, Request::Number measured, double assumed, Origin& origin) {
  origin = given ? Origin::given : measured ? Origin::measured : Origin::assumed;
  return given.value_or(measured.value_or(assumed));
}

Grid grid_of(const Request& request, const std::optional<Calibration>& reports) {
  Grid grid;
  std::string_view option = "--grid";
  if (request.grid) {
    grid = *request.grid;
  } else if (reports && !request.processors) {
    grid = reports->grid;
    option = "--report";
  } else {
    const double processors = request.processors.value_or(Machine{}.processors);
    grid.rows = static_cast<int>(std::sqrt(processors));
    grid.cols = static_cast<int>(processors / grid.rows);
    option = "--processors";
  }
  const Index ranks = Layout{grid}.data_ranks();
  if (request.grid && whole(request.processors).value_or(ranks) != ranks) {
    reject(fmt::format("--processors must be the {} of --grid {}x{}, or be left out", ranks,
                       grid.rows, grid.cols));
  }
  if (ranks > most_grid_ranks || grid.cols > most_grid_columns) {
    reject(fmt::format("{}: the planner takes at most {} ranks in {} columns, not {}x{}", option,
                       most_grid_ranks, most_grid_columns, grid.rows, grid.cols));
  }
  return grid;
}

void describe_machine(Study& study, const Request& request, double processors,
                      const std::optional<Calibration>& reports) {
  Machine& machine = study.machine;
  machine.processors = processors;
  machine.ratio = request.ratio.value_or(machine.ratio);
  if (request.mttf_years) machine.mttf = *request.mttf_years * seconds_per_year;
  machine.checkpoint_seconds = request.checkpoint_seconds.value_or(machine.checkpoint_seconds);
  machine.flops =
      choose(request.gflops ? Request::Number(*request.gflops * 1e9) : std::nullopt,
             reports ? Request::Number(reports->flops) : std::nullopt,
             request.n ? balanced_flops(processors, *request.n) : machine.flops, study.speed);
  machine.n = request.n.value_or(reports ? static_cast<double>(reports->n)
                                         : balanced_order(processors, machine.flops));
}

/// The solver restores up to 4096 of a rank's columns together, and on a wide grid 2 / Q of them,
/// but no less than a tile.
Index batches_of(double n, Grid grid) {
  const double columns = n / grid.cols;
  const double width = std::clamp(2 * columns / grid.cols, 128.0, 4096.0);
  return static_cast<Index>(std::clamp(std::ceil(columns / width), 2.0, 1e9));
}

Timing timing_of(Study& study, const Request& request, Grid grid, const Calibration& reports) {
  const Machine& machine = study.machine;
  const double elements = rebuild_elements(machine.n, grid);
  Request::Number measured_rebuild = reports.rebuild_seconds_per_element;
  if (measured_rebuild) *measured_rebuild *= elements;
  // As in Eq. 31, an element takes eight bytes to send; then it is multiplied and added.
  const double assumed_rebuild = elements * (8 * machine.ratio + 2) / machine.flops;

  const Timing timing{
      .run = run_seconds(machine),
      .encode = request.encode_seconds.value_or(0),
      .pause =
          choose(request.pause_seconds, reports.pause_seconds, default_pause_seconds, study.pause),
      .heartbeat = request.heartbeat_seconds.value_or(default_heartbeat_seconds),
      .rebuild = choose(request.rebuild_seconds, measured_rebuild, assumed_rebuild, study.rebuild),
      .batches = batches_of(machine.n, grid)};
  if (timing.encode > timing.run) {
    reject(fmt::format("--encode-seconds must be no more than the whole run, which takes {:.3g} s",
                       timing.run));
  }
  return timing;
}

Scenario scenario_of(const Request& request, Grid grid, const Timing& timing, double mttf) {
  const auto lifetime = [&](double mean) {
    return Lifetime(mean, request.shape.value_or(1),
                    request.age_years.value_or(0) * seconds_per_year);
  };
  Scenario scenario{{grid}, timing, lifetime(mttf)};
  if (request.ranks_per_host && request.host_mttf_years) {
    scenario.hosts = Hosts{static_cast<Index>(*request.ranks_per_host),
                           lifetime(*request.host_mttf_years * seconds_per_year)};
  } else if (request.ranks_per_host || request.host_mttf_years) {
    reject("--ranks-per-host and --host-mttf-years go together: give both or neither");
  }
  return scenario;
}

Goal goal_of(const Request& request, Grid grid) {
  Goal goal{.checksums = whole(request.checksums),
            .spares = whole(request.spares),
            .runs = whole(request.runs)};
  goal.chance = request.chance.value_or(goal.chance);
  if (request.seed) goal.seed = static_cast<std::uint64_t>(*request.seed);
  const Index ranks = Layout{grid, goal.checksums.value_or(0), goal.spares.value_or(0)}.ranks();
  if (ranks > most_ranks) {
    reject(fmt::format("--checksums and --spares make {} ranks; the planner takes at most {}",
                       ranks, most_ranks));
  }
  return goal;
}

Study plan_on(Grid grid, const Request& request, const std::optional<Calibration>& reports) {
  Study study;
  describe_machine(study, request, static_cast<double>(Layout{grid}.data_ranks()), reports);
  const Timing timing = timing_of(study, request, grid, reports.value_or(Calibration{}));
  study.goal = goal_of(request, grid);
  study.plan = make_plan(scenario_of(request, grid, timing, study.machine.mttf), study.goal);
  return study;
}

bool falls_short_by_overlap(const Study& study) {
  return study.plan && !study.plan->reached && study.plan->tally.lost_to(Loss::overlap) > 0;
}

}  // namespace

Study make_study(const Request& request) {
  if (!request.asks_for_plan()) {
    Study study;
    describe_machine(study, request, request.processors.value_or(Machine{}.processors), {});
    return study;
  }
  std::optional<Calibration> reports;
  if (!request.reports.empty()) reports = calibrate(request.reports);
  Grid grid = grid_of(request, reports);
  Study first = plan_on(grid, request, reports);

  // Where the most checksums are too few, a grid twice as tall rebuilds in half the time.
  if (request.grid || request.checksums || request.rebuild_seconds) return first;
  for (bool overlap = falls_short_by_overlap(first); overlap && grid.cols >= 2 * most_checksums;) {
    grid = {2 * grid.rows, grid.cols / 2};
    Study taller = plan_on(grid, request, reports);
    if (taller.plan && taller.plan->reached) return taller;
    overlap = falls_short_by_overlap(taller);
  }
  return first;
}

}  // namespace hotlu::model
