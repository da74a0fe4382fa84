// An Evaluation as JSON. A number that a double cannot hold is null.
#include <nlohmann/json.hpp>

#include "apps/model/evaluation.hpp"

namespace hotlu::model {
namespace {

using Json = nlohmann::ordered_json;

Json interval(const std::optional<Estimate>& estimate) {
  if (!estimate) return nullptr;
  return {{"value", estimate->value}, {"low", estimate->low}, {"high", estimate->high}};
}

Json plan_object(const Recommendation& plan, const Goal& goal, double save_seconds) {
  const std::optional<double> every = checkpoint_interval(plan.statistics, plan.job, save_seconds);
  const Layout& layout = plan.job.layout;
  const RunStatistics& statistics = plan.statistics;
  return {{"grid", {layout.grid.rows, layout.grid.cols}},
          {"checksums", layout.checksums},
          {"spares", layout.spares},
          {"wanted_chance", goal.chance},
          {"reached", plan.reached},
          {"pause_seconds", plan.job.durations.pause},
          {"rebuild_seconds", plan.job.durations.rebuild},
          {"encode_seconds", plan.job.durations.encoding(layout)},
          {"solve_seconds", plan.job.durations.solve},
          {"runs", statistics.runs()},
          {"seed", goal.seed},
          {"chance", interval(statistics.chance())},
          {"seconds", interval(seconds_to_answer(statistics))},
          {"efficiency", interval(efficiency(statistics, plan.job))},
          {"deaths", interval(statistics.deaths.estimate())},
          {"checkpoint_every_seconds", every ? Json(*every) : Json(nullptr)},
          {"losses",
           {{"overlap", statistics.lost_to(LossCause::overlap)},
            {"ranks", statistics.lost_to(LossCause::ranks)},
            {"majority", statistics.lost_to(LossCause::majority)},
            {"launcher", statistics.lost_to(LossCause::launcher)}}}};
}

}  // namespace

std::string as_json(const Evaluation& evaluation) {
  const Machine& machine = evaluation.machine;
  Json object{{"format", 1},
              {"processors", static_cast<Index>(machine.processors)},
              {"ratio", machine.ratio},
              {"mttf_years", machine.mttf / seconds_per_year},
              {"n", static_cast<Index>(machine.n)},
              {"gflops", machine.flops / 1e9},
              {"run_seconds", run_seconds(machine)},
              {"stop_and_wait", stop_and_wait_efficiency(machine)},
              {"hot", hot_efficiency(machine)},
              {"speedup_needed", speedup_needed(machine)},
              {"period_loss_chance", period_loss_chance(machine)},
              {"periods", periods_per_run(machine)},
              {"checkpoint", checkpoint_efficiency(machine)},
              {"checkpoint_interval_seconds", checkpoint_interval(machine)},
              {"unprotected", unprotected_efficiency(machine)},
              {"unprotected_chance", unprotected_survival(machine)}};
  if (evaluation.plan)
    object["plan"] = plan_object(*evaluation.plan, evaluation.goal, machine.checkpoint_seconds);
  if (evaluation.replays) {
    Json& replays = object["plan"]["replays"] = Json::array();
    for (const Replay& run : *evaluation.replays)
      replays.push_back({{"finished", run.finished}, {"survived", run.survived}});
  }
  return object.dump(2) + '\n';
}

}  // namespace hotlu::model
