// Counts the dead ranks by process row, and gives free ranks to the slots that need the fewest.
#include "apps/model/mending.hpp"

#include <algorithm>
#include <map>

namespace hotlu::model {
namespace {

Index most_dead_in_a_row(const SlotAssignment& assignment, const std::vector<Index>& slots) {
  std::map<Index, Index> dead;
  Index most = 0;
  for (const Index slot : slots) {
    for (const Index row : assignment.empty_rows(slot)) most = std::max(most, ++dead[row]);
  }
  return most;
}

}  // namespace

std::optional<Mending> plan_mending(const Layout& layout, const SlotAssignment& assignment,
                                    Index out_before) {
  const auto dead_in = [&](Index slot) { return std::ssize(assignment.empty_rows(slot)); };
  std::vector<Index> broken(assignment.vacant_slots().begin() + out_before,
                            assignment.vacant_slots().end());
  if (out_before + most_dead_in_a_row(assignment, broken) > layout.checksums) return std::nullopt;

  // The survivors of a broken slot are not free: their process rows need their data to decode.
  Index free = assignment.alive() - layout.grid.rows * (layout.slots() - out_before);
  for (const Index slot : broken) free += dead_in(slot);

  std::ranges::stable_sort(broken, {}, dead_in);
  Mending mending;
  for (const Index slot : broken) {
    free -= dead_in(slot);
    if (free >= 0) mending.slots.push_back(slot);
  }
  if (assignment.vacant() - std::ssize(mending.slots) > layout.checksums) return std::nullopt;
  mending.most_in_a_row = most_dead_in_a_row(assignment, mending.slots);
  return mending;
}

}  // namespace hotlu::model
