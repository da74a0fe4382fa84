// Failures in words.
#pragma once

#include "ft/recovery/plan.hpp"

namespace hotlu::ft {

std::string name_ranks(const std::vector<Rank>& ranks);

/// Which rank, which step, what took over, and how much redundancy is left.
std::string describe(const Loss& loss);

/// For a plan whose stage is `lost`.
std::string why_lost(const Plan& plan);

}  // namespace hotlu::ft
