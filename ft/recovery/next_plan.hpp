// What happens at a failure: how a plan follows from the one before it.
#pragma once

#include "ft/recovery/rank_state.hpp"

namespace hotlu::ft {

/// `previous` is the latest plan that any of the promises has adopted, and `next` names those who
/// gave one. `age` is how long ago the first of them stopped.
Plan next_plan(const Plan& previous, Membership next, const std::map<Rank, Promise>& promises,
               double age);

}  // namespace hotlu::ft
