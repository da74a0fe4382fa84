#include "tests/simulation/guarantee.hpp"

#include <set>
#include <span>

#include "tests/simulation/clock.hpp"

namespace hotlu::simulation {
namespace {

using namespace ft;

Index count_slots_out(const MatrixPlan& before, const std::set<Rank>& lost) {
  std::set<Slot> out;
  for (const Slot slot : before.slots.ids()) {
    const auto is_lost = [&](Rank rank) { return lost.contains(rank); };
    if (!before.slots[slot].is_whole() || std::ranges::any_of(before.slots[slot].ranks, is_lost))
      out.insert(slot);
  }
  for (const RestoreBatch& batch : before.batches) {
    for (const Restore& restore : batch.restores) {
      if (before.stage == Stage::coded && !batch.converts) out.insert(restore.target);
    }
  }
  return std::ssize(out);
}

/// No rebuild was under way, no process row has lost more than M, and each loss beyond M has a
/// spare. Those of a decode that was under way count too. A newcomer begins a rebuild as soon as
/// a plan has it, even if that plan never comes into force.
bool rows_cover(const MatrixPlan& before, const Plan& plan, const std::set<Rank>& lost,
                bool has_newcomers) {
  const bool rebuilds = before.is_catching_up ||
                        (!before.batches.empty() && !before.decodes_rows()) ||
                        (has_newcomers && before.is_degraded());
  if (before.stage != Stage::coded || rebuilds) return false;
  const Index checksums = before.problem.checksums();
  By<Row, Index> in_row(before.problem.tiling.process_rows);
  Index losses = 0;
  Index spares = std::ssize(plan.members);
  for (const SlotRanks& slot : before.slots) {
    if (!slot.formed) ++losses;
    for (const Row row : in_row.ids()) {
      if (!slot.formed || slot.is_empty_in(row) || lost.contains(slot.ranks[row])) ++in_row[row];
      if (!slot.formed) continue;
      plan.is_member(slot.ranks[row]) ? --spares : ++losses;
    }
  }
  return std::ranges::max(in_row) <= checksums && spares >= losses - checksums;
}

}  // namespace

Index formed_slots(const MatrixPlan& matrix) {
  return std::ranges::count_if(matrix.slots, [](const SlotRanks& slot) { return !!slot.formed; });
}

std::span<const Loss> losses_since(const Plan& before, const Plan& plan) {
  expect(plan.losses_dropped <= before.all_losses(), "a loss was dropped before it was told");
  return std::span(plan.losses)
      .last(static_cast<std::size_t>(plan.all_losses() - before.all_losses()));
}

void check_guarantee(const Plan& before, const Plan& plan) {
  std::set<Rank> lost;
  for (const Loss& loss : losses_since(before, plan)) lost.insert(loss.rank);
  // A rank cannot count as dead together with others once it has reported on their deaths.
  const bool came_together =
      lost.empty() || plan.losses.back().together == plan.all_losses() - before.all_losses();
  const auto is_new = [&](Rank rank) { return !before.is_member(rank); };
  const bool has_newcomers =
      std::ranges::any_of(lost, is_new) || std::ranges::any_of(plan.members, is_new);

  for (const auto& [id, matrix] : plan.matrices) {
    const Problem& problem = matrix.problem;
    const Index height = problem.tiling.process_rows;
    if (matrix.stage == Stage::coded && !matrix.decodes_rows()) {
      expect(formed_slots(matrix) == std::min(problem.slots(), std::ssize(plan.members) / height),
             "a slot is out though there are ranks for it");
    }
    const MatrixPlan* const earlier = before.find(id);
    if (matrix.stage != Stage::lost || (earlier != nullptr && earlier->stage == Stage::lost))
      continue;
    if (std::ssize(plan.members) < height * problem.tiling.group_width) continue;
    // With no checksum to encode, the plan after loading is already coded.
    const bool was_coded =
        earlier != nullptr &&
        (earlier->has_tiles() || formed_slots(*earlier) == problem.tiling.group_width);
    expect(was_coded && count_slots_out(*earlier, lost) > problem.checksums(),
           "a job with at most M slots out at once was lost");
    expect(!came_together || !rows_cover(*earlier, plan, lost, has_newcomers),
           "a job was lost though no process row had lost more than M");
  }
}

}  // namespace hotlu::simulation
