// A study as JSON. A number that a double cannot hold is null.
#include <nlohmann/json.hpp>

#include "apps/model/evaluation.hpp"

namespace hotlu::model {
namespace {

using Json = nlohmann::ordered_json;

Json interval(const std::optional<Estimate>& estimate) {
  if (!estimate) return nullptr;
  return {{"value", estimate->value}, {"low", estimate->low}, {"high", estimate->high}};
}

Json plan_object(const Plan& plan, const Goal& goal) {
  const Layout& layout = plan.scenario.layout;
  const Tally& tally = plan.tally;
  return {{"grid", {layout.grid.rows, layout.grid.cols}},
          {"checksums", layout.checksums},
          {"spares", layout.spares},
          {"wanted_chance", goal.chance},
          {"reached", plan.reached},
          {"pause_seconds", plan.scenario.timing.pause},
          {"rebuild_seconds", plan.scenario.timing.rebuild},
          {"runs", tally.runs()},
          {"seed", goal.seed},
          {"chance", interval(tally.chance())},
          {"seconds", interval(seconds_to_answer(tally))},
          {"efficiency", interval(efficiency(tally, plan.scenario))},
          {"deaths", interval(tally.deaths.estimate())},
          {"losses",
           {{"overlap", tally.lost_to(Loss::overlap)},
            {"ranks", tally.lost_to(Loss::ranks)},
            {"majority", tally.lost_to(Loss::majority)},
            {"launcher", tally.lost_to(Loss::launcher)}}}};
}

}  // namespace

std::string as_json(const Study& study) {
  const Machine& machine = study.machine;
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
  if (study.plan) object["plan"] = plan_object(*study.plan, study.goal);
  return object.dump(2) + '\n';
}

}  // namespace hotlu::model
