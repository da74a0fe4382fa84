// How a plan follows from the one before it: its losses, its calls and which matrices it has.
#pragma once

#include "ft/plan/rank_state.hpp"

namespace hotlu::ft {

/// `previous` is the latest plan that any of the promises has adopted, and `next` names the ranks
/// that have promised. `age` is how many seconds ago the first of them stopped work.
Plan next_plan(const Plan& previous, Membership next, const std::map<Rank, Promise>& promises,
               double age);

}  // namespace hotlu::ft
