// Failures in words.
#pragma once

#include "ft/plan/plan.hpp"

namespace hotlu::ft {

std::string name_ranks(const std::vector<Rank>& ranks);

/// Which rank, which step, what took over, and how much redundancy is left.
std::string describe(const Loss& loss);

/// Such as "ranks 1 and 2 were lost", for a matrix that `next` gives up.
std::string name_fatal_losses(const Plan& previous, const Plan& next, Index checksums);

/// What follows that, if too many slots are out.
std::string describe_slots_out(Index slots, Index checksums);

}  // namespace hotlu::ft
