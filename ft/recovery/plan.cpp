#include "ft/recovery/plan.hpp"

#include <algorithm>

namespace hotlu::ft {

std::optional<GridCoords> Plan::coords_of(Rank rank) const {
  for (const Slot slot : slots.ids()) {
    if (!slots[slot].formed) continue;
    for (const Row row : slots[slot].ranks.ids()) {
      if (rank_at(slot, row) == rank) return GridCoords{slot, row, *slots[slot].formed};
    }
  }
  return {};
}

std::optional<Position> Plan::position_of(Slot slot, Group g) const {
  for (const Position position : column_map[g].ids()) {
    if (column_map[g][position].slot == slot) return position;
  }
  return {};
}

std::optional<Slot> Plan::server(Step k) const {
  if (k >= problem.tiling.end()) return {};
  const Group g = problem.tiling.group_of(k);
  return column_map[g][Position(k - problem.tiling.steps_of(g).first)].slot;
}

Index Plan::redundancy() const {
  if (!has_tiles()) return 0;
  Index least = problem.checksums;
  for (const auto& shares : column_map) {
    const Index empty = std::ranges::count(shares, std::optional<Slot>(), &Share::slot);
    least = std::min(least, problem.checksums - empty);
  }
  return least;
}

bool Plan::is_halted() const {
  if (stage != Stage::factoring) return true;
  return problem.recovery == Recovery::stop && !batches.empty() && !batches.front().converts;
}

Index Plan::wipes_of(Rank rank) const {
  return std::ranges::count_if(losses,
                               [&](const Loss& loss) { return loss.wiped && loss.rank == rank; });
}

}  // namespace hotlu::ft
