// The first plan of a job, and which candidates a later plan invites.
#pragma once

#include "ft/plan/plan.hpp"

namespace hotlu::ft {

/// The founders get the ranks from 0 on.
std::shared_ptr<const Plan> first_plan(const std::vector<Contact>& founders, bool is_open);

/// What a newcomer has until it adopts a plan.
std::shared_ptr<const Plan> no_plan_yet();

/// None if the job has lost rank after rank since it stood at `call` and `reached`. The cause is
/// then likely to strike each newcomer too, for ever.
std::vector<Contact> choose_newcomers(const Plan& plan, std::vector<Contact> candidates, Call call,
                                      Step reached);

}  // namespace hotlu::ft
