// Which of the ranks that have notice can be spared.
#pragma once

#include "ft/plan/plan.hpp"

namespace hotlu::ft {

/// As many of `plan.on_notice` as may go at once. The plan that ends their rebuild picks the next.
std::vector<Rank> choose_leavers(const Plan& plan);

}  // namespace hotlu::ft
