// How a plan follows from the one before it: its losses, its calls and which matrices it has.
#pragma once

#include "ft/plan/rank_state.hpp"

namespace hotlu::ft {

/// `previous` is the latest plan that any of the promises has adopted, and `next` names those who
/// gave one. `age` is how long ago the first of them stopped.
Plan next_plan(const Plan& previous, Membership next, const std::map<Rank, Promise>& promises,
               double age);

}  // namespace hotlu::ft
