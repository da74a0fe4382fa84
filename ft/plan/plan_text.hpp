// Failures in words.
#pragma once

#include "ft/plan/plan.hpp"
#include "runtime/findings.hpp"

namespace hotlu::ft {

std::string name_ranks(const std::vector<Rank>& ranks);

/// Such as "an error of 2.0e-03 in a panel".
std::string describe(const runtime::Finding& finding);

/// Such as "rank 3 on n1 left on notice", or "rank 3 was lost".
std::string describe(Rank rank, const Reason& reason);

/// Which rank, which step, what took over, and how much redundancy is left.
std::string describe(const Loss& loss);

/// Such as "ranks 1 and 2 were lost", for a matrix that `next` gives up.
std::string name_fatal_losses(const Plan& previous, const Plan& next, Index checksums);

/// The clause that follows `name_fatal_losses` if too many slots are lost at once.
std::string describe_slots_out(Index slots, Index checksums);

/// Ends the message about a lost matrix: a clause for each corrupt or stuck rank, with its finding.
std::string name_culprits(const Plan& plan);

}  // namespace hotlu::ft
