// Failures in words.
#pragma once

#include <set>

#include "ft/recovery/plan.hpp"

namespace hotlu::ft {

std::string name_ranks(const std::set<Rank>& ranks);

/// Which rank, which step, what took over, and how much redundancy is left.
std::string describe_loss(const Loss& loss, const Plan& before, const Plan& after);

/// Why the matrix cannot be recovered, given the slots and the table that are left in `after`.
std::string describe_defeat(const Plan& before, const Plan& after);

}  // namespace hotlu::ft
