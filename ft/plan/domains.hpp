// Failure domains: which ranks serve together, so that the job survives the loss of any one domain.
//
// That takes two rules. A domain has ranks in at most M slots. And of three or more domains, each
// has less than half of the members, since the others must keep the majority.
#pragma once

#include "ft/plan/plan.hpp"

namespace hotlu::ft {

/// Gives each vacancy of `slot` the best of the `free` ranks, which must be enough. Of equally good
/// ones it takes the highest, or if `takes_lowest` the lowest. `slot` may be one of `slots`.
void fill_vacancies(SlotRanks& slot, std::set<Rank>& free, const By<Slot, SlotRanks>& slots,
                    const Plan& plan, Index checksums, bool takes_lowest = false);

/// The members in an order in which they can fill so many slots, one after the other.
std::vector<Rank> order_by_domains(const Plan& plan, Index height, Index slots, Index checksums);

/// Those of the candidates that may become members. The second rule gives way until there are
/// `needed` members.
std::vector<Contact> admissible(const Plan& plan, std::vector<Contact> candidates, Index needed);

/// Ranks that break a rule, and whose leaving would bring the matrix nearer to both.
std::vector<Rank> misplaced_ranks(const Plan& plan, const MatrixPlan& matrix);

/// One line: whether a job survives the loss of any domain, and if not, why. `domains` is by rank,
/// for a job in which rank r starts in slot r / `height`.
std::string describe_survival(const std::vector<std::string>& domains, Index height, Index slots,
                              Index checksums);

}  // namespace hotlu::ft
