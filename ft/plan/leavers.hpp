// Which ranks the job lets go: those on notice, those that are slow, and those that are misplaced.
#pragma once

#include "ft/plan/plan.hpp"

namespace hotlu::ft {

/// As many as may go at once. The plan that ends the rebuild of their shares picks the next ranks.
std::vector<Rank> choose_leavers(const Plan& plan);

/// Whether an open job must save, since ranks on notice will be ended before they can be spared.
bool must_save_for_notice(const Plan& plan);

}  // namespace hotlu::ft
