#include "ft/plan/domains.hpp"

#include <cmath>

namespace hotlu::ft {
namespace {

using Domain = std::string_view;
using Counts = std::map<Domain, Index>;

constexpr Index kLeastForMajority = 3;  // Of two domains, one always has half of the members.

Domain domain_of(const Plan& plan, Rank rank) {
  const auto contact = plan.contacts.find(rank);
  return contact != plan.contacts.end() ? Domain(contact->second.domain) : Domain();
}

template <class Ranks>
Counts count_ranks(const Plan& plan, const Ranks& ranks) {
  Counts counts;
  for (const Rank rank : ranks) {
    if (rank != kNoRank) ++counts[domain_of(plan, rank)];
  }
  return counts;
}

/// In how many slots, other than `left_out`, each domain has ranks.
Counts count_slots(const Plan& plan, const By<Slot, SlotRanks>& slots,
                   const SlotRanks* left_out = nullptr) {
  Counts counts;
  for (const SlotRanks& slot : slots) {
    if (!slot.formed || &slot == left_out) continue;
    for (const auto& [domain, ranks] : count_ranks(plan, slot.ranks)) ++counts[domain];
  }
  return counts;
}

/// The domain that has half of the members or more, if there are enough domains for the rule.
std::optional<Domain> dominant(const Counts& members) {
  Index total = 0;
  for (const auto& [domain, count] : members) total += count;
  for (const auto& [domain, count] : members) {
    if (std::ssize(members) >= kLeastForMajority && 2 * count >= total) return domain;
  }
  return {};
}

bool is_unwell(const Plan& plan, Rank rank) {
  return plan.is_on_notice(rank) || plan.is_slow(rank);
}

}  // namespace

void fill_vacancies(SlotRanks& slot, std::set<Rank>& free, const By<Slot, SlotRanks>& slots,
                    const Plan& plan, Index checksums, bool takes_lowest) {
  Counts slots_of = count_slots(plan, slots, &slot);
  const auto trial_of = [&](Rank rank) {
    return plan.trials.contains(rank) ? plan.trials.at(rank) : HUGE_VAL;
  };
  for (Rank& place : slot.ranks) {
    if (place != kNoRank) continue;
    const Counts in_slot = count_ranks(plan, slot.ranks);
    Counts free_in = count_ranks(plan, free);
    const Index vacancies = std::ranges::count(slot.ranks, kNoRank);
    const double best_trial = trial_of(*std::ranges::min_element(free, {}, trial_of));
    const auto drawbacks = [&](Rank rank) {
      const Domain domain = domain_of(plan, rank);
      const bool is_further = !in_slot.contains(domain);
      return std::tuple(is_unwell(plan, rank), is_further && slots_of[domain] >= checksums,
                        trial_of(rank) > 1.3 * best_trial, is_further, slots_of[domain],
                        free_in[domain] < vacancies, takes_lowest ? rank.value : -rank.value);
    };
    place = free.extract(std::ranges::min_element(free, {}, drawbacks)).value();
  }
}

std::vector<Rank> order_by_domains(const Plan& plan, Index height, Index slots, Index checksums) {
  std::set<Rank> free(plan.members.begin(), plan.members.end());
  By<Slot, SlotRanks> filled(std::min(slots, std::ssize(free) / height),
                             {By<Row, Rank>(height, kNoRank), Epoch()});
  std::vector<Rank> order;
  for (SlotRanks& slot : filled) {
    fill_vacancies(slot, free, filled, plan, checksums, true);
    order.insert(order.end(), slot.ranks.begin(), slot.ranks.end());
  }
  order.insert(order.end(), free.begin(), free.end());
  return order;
}

std::vector<Contact> admissible(const Plan& plan, std::vector<Contact> candidates, Index needed) {
  std::set<ProcessId> known;
  for (const auto& [rank, contact] : plan.contacts) known.insert(contact.id);
  std::erase_if(candidates, [&](const Contact& one) { return !known.insert(one.id).second; });
  while (std::ssize(plan.members) + std::ssize(candidates) > needed) {
    Counts members = count_ranks(plan, plan.members);
    for (const Contact& candidate : candidates) ++members[candidate.domain];
    const std::optional<Domain> domain = dominant(members);
    const auto surplus = std::find_if(candidates.rbegin(), candidates.rend(),
                                      [&](const Contact& one) { return one.domain == domain; });
    if (surplus == candidates.rend()) break;
    candidates.erase(std::next(surplus).base());
  }
  return candidates;
}

std::vector<Rank> misplaced_ranks(const Plan& plan, const MatrixPlan& matrix) {
  const Index checksums = matrix.problem.checksums();
  const Index height = matrix.problem.tiling.process_rows;
  const Counts members = count_ranks(plan, plan.members);
  Index places = 0;
  for (const auto& [domain, count] : members) places += std::min(count, checksums * height);
  // A move costs a rebuild, which only pays if the rules can be kept in the end.
  if (std::ssize(members) < kLeastForMajority || places < height * matrix.problem.slots())
    return {};

  std::set<Rank> free = matrix.free_among(plan.members);
  std::erase_if(free, [&](Rank rank) { return is_unwell(plan, rank); });
  Counts slots_of = count_slots(plan, matrix.slots);
  const auto in_domain = [&](const auto& ranks, Domain domain) {
    std::vector<Rank> found;
    std::ranges::copy_if(ranks, std::back_inserter(found),
                         [&](Rank rank) { return domain_of(plan, rank) == domain; });
    return found;
  };
  for (const SlotRanks& slot : matrix.slots) {
    const Counts in_slot = count_ranks(plan, slot.ranks);
    for (const auto& entry : in_slot) {
      const Domain crowded = entry.first;
      if (!slot.formed || slots_of[crowded] <= checksums) continue;
      const Index better = std::ranges::count_if(free, [&](Rank rank) {
        const Domain domain = domain_of(plan, rank);
        return domain != crowded && (in_slot.contains(domain) || slots_of[domain] < checksums);
      });
      if (better >= entry.second) return in_domain(slot.ranks, crowded);
    }
  }
  const std::optional<Domain> domain = dominant(members);
  const std::vector<Rank> spares = domain ? in_domain(free, *domain) : std::vector<Rank>();
  return spares.empty() ? spares : std::vector{spares.back()};
}

std::string describe_survival(const std::vector<std::string>& domains, Index height, Index slots,
                              Index checksums) {
  if (checksums == 0) return "with no checksum, the job survives the loss of no rank";
  std::map<Domain, std::set<Index>> slots_of;
  Counts members;
  for (Index rank = 0; const std::string& domain : domains) {
    ++members[domain];
    if (rank < height * slots) slots_of[domain].insert(rank / height);
    ++rank;
  }
  const std::string ranks_only = "the job survives the loss of ranks, but not that of ";
  if (members.size() == 1) return ranks_only + domains.front() + ", where all of them run";
  for (const auto& [domain, count] : members) {
    const Index held = std::ssize(slots_of[domain]);
    if (held > checksums) {
      return ranks_only + std::string(domain) + ": it holds " + std::to_string(held) +
             " slots, and the checksums cover " + std::to_string(checksums);
    }
    // A tie goes to the side with the lowest rank.
    if (2 * count + (domain == domains.front() ? 1 : 0) > std::ssize(domains)) {
      return ranks_only + std::string(domain) + ": it has " + std::to_string(count) + " of the " +
             std::to_string(domains.size()) + " ranks, so the others would have no majority";
    }
  }
  return "the job survives the loss of any one of its " + std::to_string(members.size()) +
         " hosts or domains";
}

}  // namespace hotlu::ft
