#include "ft/plan/joining.hpp"

#include "ft/plan/domains.hpp"

namespace hotlu::ft {

std::shared_ptr<const Plan> first_plan(const std::vector<Contact>& founders, bool is_open) {
  const auto plan = std::make_shared<Plan>();
  plan->is_open = is_open;
  for (const Contact& founder : founders) {
    plan->members.push_back(plan->next_rank);
    // Under MPI the ranks have each other's addresses, so plans need not carry them.
    plan->contacts[plan->next_rank] =
        is_open ? founder : Contact{.host = founder.host, .domain = founder.domain};
    ++plan->next_rank;
  }
  return plan;
}

std::shared_ptr<const Plan> no_plan_yet() {
  const auto plan = std::make_shared<Plan>();
  plan->epoch = Epoch(-1);
  plan->is_open = true;
  return plan;
}

std::vector<Contact> choose_newcomers(const Plan& plan, std::vector<Contact> candidates, Call call,
                                      Step reached) {
  constexpr Index kLossesInVain = 50;
  if (call == plan.settled && reached == plan.reached &&
      plan.losses_since_progress > kLossesInVain + 2 * std::ssize(plan.members))
    return {};
  Index needed = 0;
  for (const auto& [id, matrix] : plan.matrices) {
    // A newcomer cannot make up for the loading of the present call's matrix.
    if (matrix.stage == Stage::lost || (id == call && matrix.stage != Stage::loading)) return {};
    needed = std::max(needed, matrix.problem.tiling.process_rows * matrix.problem.slots());
  }
  return admissible(plan, std::move(candidates), needed);
}

}  // namespace hotlu::ft
