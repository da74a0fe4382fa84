#include "ft/plan/matrix_plan.hpp"

#include <algorithm>

namespace hotlu::ft {
namespace {

Index count_lost(const By<Position, Share>& shares) {
  return std::ranges::count(shares, std::optional<Slot>(), &Share::slot);
}

}  // namespace

std::optional<GridCoords> MatrixPlan::coords_of(Rank rank) const {
  for (const Slot slot : slots.ids()) {
    if (!slots[slot].formed) continue;
    for (const Row row : slots[slot].ranks.ids()) {
      if (rank_at(slot, row) == rank) return GridCoords{slot, row, *slots[slot].formed};
    }
  }
  return {};
}

std::set<Rank> MatrixPlan::free_among(const std::vector<Rank>& members) const {
  std::set<Rank> free(members.begin(), members.end());
  for (const SlotRanks& slot : slots) {
    if (!slot.formed) continue;
    for (const Rank rank : slot.ranks) free.erase(rank);
  }
  return free;
}

std::vector<ColumnMix> MatrixPlan::mixes() const {
  std::vector<ColumnMix> all;
  for (const Group g : problem.tiling.groups()) {
    const Range<Position> positions = first_n<Position>(problem.width(g));
    bool is_identity = true;
    for (const Position position : positions)
      is_identity = is_identity && column_map[g][position].vector.value == position.value;
    if (is_identity) continue;
    ColumnMix& mix = all.emplace_back(ColumnMix{problem.tiling.steps_of(g)});
    for (const Position position : positions) {
      for (const Position column : positions)
        mix.weights.push_back(code(g).entry(column_map[g][position].vector, column.value));
    }
  }
  return all;
}

By<Position, Share> MatrixPlan::shares_in(Row row, Group g) const {
  By<Position, Share> shares = column_map[g];
  for (Share& share : shares) {
    if (share.slot && slots[*share.slot].is_empty_in(row)) share.slot.reset();
  }
  return shares;
}

std::optional<Position> MatrixPlan::position_of(Slot slot, Group g) const {
  for (const Position position : column_map[g].ids()) {
    if (column_map[g][position].slot == slot) return position;
  }
  return {};
}

std::optional<Position> MatrixPlan::position_of(GridCoords rank, Group g) const {
  return slots[rank.slot].is_empty_in(rank.row) ? std::nullopt : position_of(rank.slot, g);
}

std::optional<Slot> MatrixPlan::server(Step k) const {
  if (k >= problem.tiling.end()) return {};
  const Group g = problem.tiling.group_of(k);
  const Position position(k - problem.tiling.steps_of(g).first);
  if (column_map[g][position].slot || problem.may_replace()) return column_map[g][position].slot;
  for (const RestoreBatch& batch : batches) {
    if (!batch.groups.contains(g)) continue;
    for (auto restore = std::ranges::lower_bound(batch.restores, g, {}, &Restore::group);
         restore != batch.restores.end() && restore->group == g; ++restore) {
      if (restore->position == position) return restore->target;
    }
  }
  return {};
}

Index MatrixPlan::redundancy() const {
  if (!has_tiles()) return 0;
  const bool rows_differ = decodes_rows();
  Index most_lost = 0;
  for (const Group g : column_map.ids()) {
    most_lost = std::max(most_lost, count_lost(column_map[g]));
    for (Row row(0); rows_differ && row < problem.tiling.rows().last; ++row)
      most_lost = std::max(most_lost, count_lost(shares_in(row, g)));
  }
  return problem.checksums() - most_lost;
}

Index MatrixPlan::redundancy_without(const std::set<Slot>& broken) const {
  MatrixPlan rest = *this;
  for (auto& shares : rest.column_map) {
    for (Share& share : shares) {
      if (share.slot && broken.contains(*share.slot)) share.slot.reset();
    }
  }
  return rest.redundancy();
}

bool MatrixPlan::decodes_rows() const {
  return std::ranges::any_of(slots, [](const SlotRanks& slot) { return !slot.empty_rows.empty(); });
}

bool MatrixPlan::is_halted() const {
  if (stage != Stage::coded) return true;
  if (batches.empty() || batches.front().converts) return false;
  return problem.protection.recovery == Recovery::stop || decodes_rows();
}

}  // namespace hotlu::ft
