#include "ft/schedule/steps.hpp"

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

Step Steps::applied(const Problem& problem) const {
  Step least = slot->slot_held;
  for (const Group g : problem.updated_groups()) {
    const std::optional<Column>& column = slot->columns[g];
    if (column && column->applied < column->end(problem, g))
      least = std::min(least, column->applied);
  }
  return least;
}

void Steps::assert_order(const MatrixPlan& plan) const {
  const auto ascend = [](std::initializer_list<Step> all) { return std::ranges::is_sorted(all); };
  const Problem& problem = plan.problem;
  bool holds = ascend({plan.first_kept, floor, highest_claim}) && plan.first_kept <= plan.cut;
  if (slot) {
    holds = holds && ascend({slot->first_logged, floor, reached, slot->slot_held, slot->held,
                             problem.tiling.end()});
    for (const Group g : problem.updated_groups()) {
      const std::optional<Column>& column = slot->columns[g];
      if (!column || column->applied >= column->end(problem, g)) continue;
      // A product's column may be told to begin with a panel that has yet to arrive.
      const Step most = std::max(slot->slot_held + 1, column->first_step.value_or(Step(0)));
      holds = holds && ascend({slot->first_logged, column->applied, column->next,
                               std::min(most, column->pin.value_or(most))});
    }
  }
  HOTLU_ASSERT(holds, "a rank's counters of steps are in order");
}

}  // namespace hotlu::ft
