// Which of the ranks that have asked to leave (are on notice) the job can spare.
#pragma once

#include "ft/plan/plan.hpp"

namespace hotlu::ft {

/// As many of `plan.on_notice` as may go at once. The plan that ends the rebuild of their shares
/// picks the next ranks.
std::vector<Rank> choose_leavers(const Plan& plan);

}  // namespace hotlu::ft
