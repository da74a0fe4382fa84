// An Evaluation as text for a terminal of 80 columns.
#include <fmt/core.h>

#include <array>
#include <cmath>

#include "apps/model/evaluation.hpp"

namespace hotlu::model {
namespace {

std::string row(std::string_view label, std::string_view value) {
  return fmt::format("  {:<44}{}\n", label, value);
}

struct Unit {
  std::string_view name;
  double seconds;
};

/// The largest unit that fits into `seconds` at least twice.
Unit unit_for(double seconds) {
  constexpr std::array<Unit, 4> units{
      {{"years", seconds_per_year}, {"days", 86400}, {"hours", 3600}, {"minutes", 60}}};
  for (const Unit& unit : units) {
    if (seconds >= 2 * unit.seconds) return unit;
  }
  return {"s", 1};
}

std::string duration(double seconds) {
  const Unit unit = unit_for(seconds);
  return fmt::format("{:.4g} {}", seconds / unit.seconds, unit.name);
}

std::string amount(double count) {
  return count >= 100 && count < 1e9 ? fmt::format("{:.0f}", count) : fmt::format("{:.3g}", count);
}

/// Formats a chance from its logarithm, since the chance may lie far below the smallest double.
std::string odds(double log10_chance) {
  if (log10_chance >= -3) return fmt::format("{:.3f}", std::pow(10, log10_chance));
  return fmt::format("1 in 10^{}", amount(std::round(-log10_chance)));
}

std::string with_source(const std::string& value, ValueSource source) {
  return value + (source == ValueSource::measured  ? " (measured)"
                  : source == ValueSource::assumed ? " (assumed)"
                                                   : "");
}

std::string with_interval(const Estimate& estimate, int decimals) {
  return fmt::format("{1:.{0}f} ({2:.{0}f} to {3:.{0}f})", decimals, estimate.value, estimate.low,
                     estimate.high);
}

std::string machine_part(const Evaluation& evaluation) {
  const Machine& machine = evaluation.machine;
  return "Machine\n" + row("processors", fmt::format("{:.0f}", machine.processors)) +
         row("speed of each",
             with_source(amount(machine.flops / 1e9) + " Gflop/s", evaluation.speed)) +
         row("flops per byte sent", fmt::format("{:g}", machine.ratio)) +
         row("mean time to failure of each", duration(machine.mttf)) +
         row("mean time between failures of all", duration(machine.seconds_between_failures())) +
         row("order of the matrix", fmt::format("{:.0f}", machine.n)) +
         row("a run in which nothing fails", duration(run_seconds(machine)));
}

std::string formulas_part(const Machine& machine) {
  const auto share = [](double value) { return fmt::format("{:.3f}", value); };
  const double speedup = speedup_needed(machine);
  return "\nEfficiency, by formula\n" +
         row("hot replacement (Eq. 49)", machine.processors > 36
                                             ? share(hot_efficiency(machine))
                                             : "needs more than 36 processors") +
         row("stop and wait (Eq. 37)", share(stop_and_wait_efficiency(machine))) +
         row(fmt::format("checkpoints of {}", duration(machine.checkpoint_seconds)),
             fmt::format("{} (one every {})", share(checkpoint_efficiency(machine)),
                         duration(checkpoint_interval(machine)))) +
         row("no protection", share(unprotected_efficiency(machine))) +
         "\nSurvival, by formula, with the paper's three checksums\n" +
         row("speed-up that a rebuild needs (Eq. 43)",
             speedup < 1e6 ? share(speedup) : "over a million") +
         row("chance of loss in a rebuild period (Eq. 44)", share(period_loss_chance(machine))) +
         row("rebuild periods in a run", amount(periods_per_run(machine))) +
         row("chance of surviving them all", odds(log10_run_survival(machine))) +
         row("the same with no protection", odds(-periods_per_run(machine) / std::log(10)));
}

std::string losses_part(const RunStatistics& statistics) {
  constexpr std::array<std::string_view, loss_causes> causes{
      "runs lost with too many slots out at once", "runs lost with too few ranks left",
      "runs lost with no majority left", "runs lost with the host of mpirun"};
  std::string text;
  for (std::size_t i = 0; i < causes.size(); ++i) {
    if (statistics.losses[i] > 0) text += row(causes[i], std::to_string(statistics.losses[i]));
  }
  return text;
}

std::string conclusion(const Recommendation& plan, const Goal& goal) {
  const Layout& layout = plan.job.layout;
  const bool searched = !goal.checksums || !goal.spares;
  if (!searched) {
    return fmt::format("This layout {} a chance of {}.\n",
                       plan.reached                                  ? "reaches"
                       : plan.statistics.chance().high < goal.chance ? "falls short of"
                                                                     : "may or may not reach",
                       goal.chance);
  }
  if (!plan.reached) {
    return fmt::format("No layout was found that reaches a chance of {}; this is the last tried.\n",
                       goal.chance);
  }
  return fmt::format("For a chance of {}, use --grid {}x{} --checksums {} --spares {}\n",
                     goal.chance, layout.grid.rows, layout.grid.cols, layout.checksums,
                     layout.spares);
}

std::string checkpoint_advice(const Recommendation& plan, double save_seconds) {
  const std::optional<double> every = checkpoint_interval(plan.statistics, plan.job, save_seconds);
  return every ? fmt::format("With saves of {}, add --checkpoint DIR --checkpoint-every {:.0f}\n",
                             duration(save_seconds), std::ceil(*every))
               : fmt::format("Saves of {} on the way would not pay for these failures.\n",
                             duration(save_seconds));
}

std::string plan_part(const Evaluation& evaluation, const Recommendation& plan) {
  const Layout& layout = plan.job.layout;
  const Durations& durations = plan.job.durations;
  const RunStatistics& statistics = plan.statistics;
  // Enough decimals to show that a chance is not 1.
  const int decimals = std::max(3, static_cast<int>(std::log10(statistics.runs())));
  std::string text =
      fmt::format("\nhotlu, by simulation of {} runs, with 95% confidence intervals\n",
                  statistics.runs()) +
      row("grid", fmt::format("{}x{}", layout.grid.rows, layout.grid.cols)) +
      row("checksums", std::to_string(layout.checksums)) +
      row("spares", std::to_string(layout.spares)) +
      row("ranks in all", std::to_string(layout.ranks())) +
      row("pause at a death", with_source(duration(durations.pause), evaluation.pause)) +
      row("rebuild of a slot", with_source(duration(durations.rebuild), evaluation.rebuild)) +
      row("encoding", with_source(duration(durations.encoding(layout)), evaluation.encode)) +
      row("final solve", with_source(duration(durations.solve), evaluation.solve)) +
      row("deaths in a run", amount(statistics.deaths.estimate().value)) +
      row("chance of finishing", with_interval(statistics.chance(), decimals));
  if (const std::optional<Estimate> seconds = seconds_to_answer(statistics)) {
    const Unit unit = unit_for(seconds->value);
    text += row("expected time, restarts included",
                fmt::format("{:.4g} {} ({:.4g} to {:.4g})", seconds->value / unit.seconds,
                            unit.name, seconds->low / unit.seconds, seconds->high / unit.seconds));
  }
  if (const std::optional<Estimate> share = efficiency(statistics, plan.job)) {
    text += row("efficiency", with_interval(*share, 3));
  }
  text += losses_part(statistics);
  if (const auto& replays = evaluation.replays) {
    const auto finished = std::ranges::count(*replays, true, &Replay::finished);
    text += row("runs of --deaths that finish", fmt::format("{} of {}", finished, replays->size()));
  }
  return text + '\n' + conclusion(plan, evaluation.goal) +
         checkpoint_advice(plan, evaluation.machine.checkpoint_seconds);
}

}  // namespace

std::string as_table(const Evaluation& evaluation) {
  return machine_part(evaluation) + formulas_part(evaluation.machine) +
         (evaluation.plan
              ? plan_part(evaluation, *evaluation.plan)
              : "\nFor the checksums and spares that a whole run needs, add --chance 0.99\n");
}

}  // namespace hotlu::model
