// Turns the options into a machine and a job, and asks the planner for a layout.
#include "apps/model/evaluation.hpp"

#include <fmt/core.h>

#include <cmath>

#include "apps/model/calibration.hpp"
#include "apps/model/solver_costs.hpp"

namespace hotlu::model {
namespace {

constexpr double default_pause_seconds = 0.05;
constexpr Index most_grid_ranks = most_ranks / 5;  // Leaves room for checksums and spares.
constexpr int most_grid_columns = 1'000'000;

[[noreturn]] void reject(const std::string& message) { throw Error(Status::bad_input, message); }

std::optional<Index> whole(ModelOptions::Number number) {
  return number ? std::optional(static_cast<Index>(*number)) : std::nullopt;
}

/// The first of `given`, `measured` and `assumed` that exists. Sets `source` accordingly.
double choose(ModelOptions::Number given, ModelOptions::Number measured, double assumed,
              ValueSource& source) {
  source = given ? ValueSource::given : measured ? ValueSource::measured : ValueSource::assumed;
  return given.value_or(measured.value_or(assumed));
}

Grid grid_of(const ModelOptions& options, const std::optional<Calibration>& reports) {
  Grid grid;
  std::string_view option = "--grid";
  if (options.grid) {
    grid = *options.grid;
  } else if (reports && !options.processors) {
    grid = reports->grid;
    option = "--report";
  } else {
    const double processors = options.processors.value_or(Machine{}.processors);
    grid.rows = static_cast<int>(std::sqrt(processors));
    grid.cols = static_cast<int>(processors / grid.rows);
    option = "--processors";
  }
  const Index ranks = Layout{grid}.data_ranks();
  if (options.grid && whole(options.processors).value_or(ranks) != ranks) {
    reject(fmt::format("--processors must be the {} of --grid {}x{}, or be left out", ranks,
                       grid.rows, grid.cols));
  }
  if (ranks > most_grid_ranks || grid.cols > most_grid_columns) {
    reject(fmt::format("{}: the planner takes at most {} ranks in {} columns, not {}x{}", option,
                       most_grid_ranks, most_grid_columns, grid.rows, grid.cols));
  }
  return grid;
}

void describe_machine(Evaluation& evaluation, const ModelOptions& options, double processors,
                      const std::optional<Calibration>& reports) {
  Machine& machine = evaluation.machine;
  machine.processors = processors;
  machine.ratio = options.ratio.value_or(machine.ratio);
  if (options.mttf_years) machine.mttf = *options.mttf_years * seconds_per_year;
  machine.checkpoint_seconds = options.checkpoint_seconds.value_or(machine.checkpoint_seconds);
  machine.flops =
      choose(options.gflops ? ModelOptions::Number(*options.gflops * 1e9) : std::nullopt,
             reports ? ModelOptions::Number(reports->flops) : std::nullopt,
             options.n ? balanced_flops(processors, *options.n) : machine.flops, evaluation.speed);
  machine.n = options.n.value_or(reports ? static_cast<double>(reports->n)
                                         : balanced_order(processors, machine.flops));
}

Durations durations_of(Evaluation& evaluation, const ModelOptions& options, Grid grid,
                       const Calibration& reports) {
  const Machine& machine = evaluation.machine;
  ModelOptions::Number measured_rebuild = reports.rebuild_seconds_per_element;
  if (measured_rebuild) *measured_rebuild *= rebuild_elements(machine.n, grid);
  const double own_rebuild = measured_rebuild.value_or(rebuild_seconds(machine, grid));
  if (options.encode_seconds) evaluation.encode = ValueSource::given;

  const Durations durations{
      .run = run_seconds(machine),
      .encode = options.encode_seconds.value_or(0),
      .pause = choose(options.pause_seconds, reports.pause_seconds, default_pause_seconds,
                      evaluation.pause),
      .heartbeat = options.heartbeat_seconds.value_or(default_heartbeat_seconds()),
      .rebuild = choose(options.rebuild_seconds, measured_rebuild, own_rebuild, evaluation.rebuild),
      .batches = sizes_for(machine.n, grid).restore_batches,
      .rebuilds_share_links = !options.rebuild_seconds,
      .encode_each = options.encode_seconds ? 0 : own_rebuild,
      .solve = choose(options.solve_seconds, {}, solve_seconds(machine, grid), evaluation.solve),
      .open_steps = open_steps_seconds(machine, grid)};
  if (durations.encode > durations.run) {
    reject(fmt::format("--encode-seconds must be no more than the whole run, which takes {:.3g} s",
                       durations.run));
  }
  return durations;
}

JobModel job_of(const ModelOptions& options, Grid grid, const Durations& durations, double mttf) {
  const auto lifetime = [&](double mean) {
    return Weibull(mean, options.shape.value_or(1),
                   options.age_years.value_or(0) * seconds_per_year);
  };
  JobModel job{{grid}, durations, lifetime(mttf)};
  if (options.ranks_per_host && options.host_mttf_years) {
    job.hosts = HostFailures{static_cast<Index>(*options.ranks_per_host),
                             lifetime(*options.host_mttf_years * seconds_per_year)};
  } else if (options.ranks_per_host || options.host_mttf_years) {
    reject("--ranks-per-host and --host-mttf-years go together: give both or neither");
  }
  return job;
}

Goal goal_of(const ModelOptions& options, Grid grid) {
  Goal goal{.checksums = whole(options.checksums),
            .spares = whole(options.spares),
            .runs = whole(options.runs)};
  goal.chance = options.chance.value_or(goal.chance);
  if (options.seed) goal.seed = static_cast<std::uint64_t>(*options.seed);
  const Index ranks = Layout{grid, goal.checksums.value_or(0), goal.spares.value_or(0)}.ranks();
  if (ranks > most_ranks) {
    reject(fmt::format("--checksums and --spares make {} ranks; the planner takes at most {}",
                       ranks, most_ranks));
  }
  return goal;
}

}  // namespace

Evaluation evaluate(const ModelOptions& options) {
  Evaluation evaluation;
  if (!options.asks_for_plan()) {
    describe_machine(evaluation, options, options.processors.value_or(Machine{}.processors), {});
    return evaluation;
  }
  std::optional<Calibration> reports;
  if (!options.reports.empty()) reports = calibrate(options.reports);
  const Grid grid = grid_of(options, reports);
  describe_machine(evaluation, options, static_cast<double>(Layout{grid}.data_ranks()), reports);
  const Durations durations =
      durations_of(evaluation, options, grid, reports.value_or(Calibration{}));
  evaluation.goal = goal_of(options, grid);
  evaluation.plan =
      recommend(job_of(options, grid, durations, evaluation.machine.mttf), evaluation.goal);
  if (options.deaths) evaluation.replays = replay(evaluation.plan->job, *options.deaths);
  return evaluation;
}

}  // namespace hotlu::model
