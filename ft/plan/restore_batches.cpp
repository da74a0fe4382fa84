// A slot (process column) holds one share of each group of Q tile columns: one of the columns, or a
// checksum of them. A restore names a missing share, and the slot on which it is to be made.
#include "ft/plan/restore_batches.hpp"

#include <algorithm>

namespace hotlu::ft {
namespace {

/// A slot is given a whole chunk at once, since it updates a chunk in a single task.
template <class AddRestores>
std::vector<RestoreBatch> by_chunks(const Problem& problem, AddRestores add_restores) {
  std::vector<RestoreBatch> batches;
  for (Group first(0); first < problem.groups().last; first = problem.chunk_of(first).last) {
    RestoreBatch batch{problem.chunk_of(first)};
    add_restores(batch);
    if (!batch.restores.empty()) batches.push_back(std::move(batch));
  }
  return batches;
}

std::vector<Slot> slots_without(const MatrixPlan& plan, Range<Group> groups) {
  By<Slot, char> holds_one(plan.slots.size());
  for (const Group g : groups) {
    for (const Share& share : plan.column_map[g]) {
      if (share.slot) holds_one[*share.slot] = 1;
    }
  }
  std::vector<Slot> slots;
  for (const Slot slot : plan.slots.ids()) {
    if (plan.slots[slot].formed && holds_one[slot] == 0) slots.push_back(slot);
  }
  return slots;
}

// Only for a short last group are there more free slots than missing shares. A slot with a late
// position updates its columns for longest, so the shares go to the slots with the earliest.
// Without steps to even out, they go to the checksum slots.
std::vector<Slot> choose_targets(const MatrixPlan& plan, Range<Group> groups) {
  std::vector<Slot> slots = slots_without(plan, groups);
  std::ranges::reverse(slots);
  if (groups.first == Group(0) || plan.problem.is_constant(groups.first)) return slots;
  std::ranges::stable_sort(slots, {}, [&](Slot slot) {
    return plan.position_of(slot, groups.first - 1).value_or(Position(plan.slots.size()));
  });
  return slots;
}

/// Where panels wait for restores, moves to the end the batches whose panels have all been made.
void postpone_used_panels(const MatrixPlan& plan, std::vector<RestoreBatch>& batches) {
  const Problem& problem = plan.problem;
  std::stable_partition(batches.begin(), batches.end(), [&](const RestoreBatch& batch) {
    const Group last = batch.groups.last - 1;
    return problem.may_replace() || !problem.makes_panels(last) ||
           problem.tiling.steps_of(last).last > plan.cut;
  });
}

}  // namespace

std::vector<RestoreBatch> plan_restores(const MatrixPlan& plan) {
  std::vector<RestoreBatch> batches = by_chunks(plan.problem, [&](RestoreBatch& batch) {
    const std::vector<Slot> targets = choose_targets(plan, batch.groups);
    for (const Group g : batch.groups) {
      auto target = targets.begin();
      for (const Position position : plan.column_map[g].ids()) {
        if (plan.column_map[g][position].slot || target == targets.end()) continue;
        batch.restores.push_back({g, position, *target++});
      }
    }
  });
  postpone_used_panels(plan, batches);
  // The chunks with the least redundancy go first, or failures in quick succession would pile up on
  // the same chunks.
  std::ranges::stable_sort(batches, std::greater(), [&](const RestoreBatch& batch) {
    return std::ranges::count(plan.column_map[batch.groups.first], std::optional<Slot>(),
                              &Share::slot);
  });
  return batches;
}

std::vector<RestoreBatch> plan_conversions(const MatrixPlan& plan) {
  std::vector<RestoreBatch> batches;
  for (const Group g : plan.problem.groups()) {
    const auto& shares = plan.column_map[g];
    RestoreBatch batch{{g, g + 1}, {}, true};
    Position checksum(plan.problem.width(g));
    for (const Position column : first_n<Position>(plan.problem.width(g))) {
      if (shares[column].slot) continue;
      while (!shares[checksum].slot) ++checksum;
      batch.restores.push_back({g, column, *shares[checksum].slot});
      ++checksum;
    }
    if (!batch.restores.empty()) batches.push_back(std::move(batch));
  }
  postpone_used_panels(plan, batches);
  return batches;
}

std::vector<RestoreBatch> plan_row_decodes(const MatrixPlan& plan) {
  return by_chunks(plan.problem, [&](RestoreBatch& batch) {
    for (const Group g : batch.groups) {
      for (const Position position : plan.column_map[g].ids()) {
        const std::optional<Slot> slot = plan.column_map[g][position].slot;
        if (slot && plan.slots[*slot].is_being_mended())
          batch.restores.push_back({g, position, *slot});
      }
    }
  });
}

}  // namespace hotlu::ft
