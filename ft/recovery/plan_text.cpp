#include "ft/recovery/plan_text.hpp"

#include <algorithm>
#include <set>

namespace hotlu::ft {
namespace {

/// Such as "rank 3" or "ranks 1, 3 and 4".
template <class I>
std::string list(const std::string& noun, const std::set<I>& ids) {
  std::string text = noun + (ids.size() == 1 ? " " : "s ");
  for (std::size_t told = 0; const I id : ids) {
    if (told > 0) text += told + 1 == ids.size() ? " and " : ", ";
    text += std::to_string(id.value);
    ++told;
  }
  return text;
}

std::string describe_takeover(Slot lost, const Plan& before, const Plan& after) {
  if (after.is_halted()) return "the factorization waits while its slot is decoded";
  std::set<Slot> heirs;
  for (const Step k : Range{after.cut, after.problem.tiling.end()}) {
    if (before.server(k) == lost) heirs.insert(*after.server(k));
  }
  if (heirs.empty()) return "no column had to be replaced";
  return "checksum " + list("slot", heirs) + " took over from slot " + std::to_string(lost.value);
}

std::string describe_rebuild(Slot lost, const Plan& after) {
  const Seating& seating = after.slots[lost];
  if (!seating.formed) return "no spare is left to rebuild it";
  return "rebuilding on " + list("rank", std::set(seating.ranks.begin(), seating.ranks.end()));
}

std::string describe_redundancy(const Plan& plan) {
  return "redundancy " + std::to_string(plan.redundancy()) + " of " +
         std::to_string(plan.problem.checksums);
}

}  // namespace

std::string name_ranks(const std::set<Rank>& ranks) { return list("rank", ranks); }

std::string describe_loss(const Loss& loss, const Plan& before, const Plan& after) {
  std::string text =
      "rank " + std::to_string(loss.rank.value) + (loss.wiped ? " was wiped" : " was lost");
  if (before.stage == Stage::factoring) text += " at step " + std::to_string(loss.step.value);

  const std::optional<Seat> seat = before.seat_of(loss.rank);
  if (after.stage == Stage::lost) return text + "; too little is left to go on";
  if (after.stage == Stage::loading)
    return text + " before encoding; the other ranks load its share";
  if (!after.has_tiles()) return text + "; the other ranks go on";
  if (!seat) return text + "; it was a spare; " + describe_redundancy(after);
  return text + "; " + describe_takeover(seat->slot, before, after) + "; " +
         describe_redundancy(after) + ", " + describe_rebuild(seat->slot, after);
}

std::string describe_defeat(const Plan& before, const Plan& after) {
  std::set<Rank> lost;
  // Wipes that have been made good do not count; ranks that are gone may.
  for (std::size_t i = 0; const Loss& loss : after.losses) {
    if (!loss.wiped ||
        i + static_cast<std::size_t>(after.problem.checksums) >= before.losses.size())
      lost.insert(loss.rank);
    ++i;
  }
  const std::string who = list("rank", lost) + (lost.size() == 1 ? " was" : " were") + " lost";
  const Tiling& tiling = after.problem.tiling;
  if (!after.has_tiles()) {
    return who + ", and the grid needs " +
           std::to_string(tiling.process_rows * tiling.group_width) + " ranks";
  }
  const Index missing = after.problem.checksums - after.redundancy();
  return who + ", leaving " + std::to_string(missing) + (missing == 1 ? " slot" : " slots") +
         " out at once; the checksums cover " + std::to_string(after.problem.checksums);
}

}  // namespace hotlu::ft
