#include "ft/plan/leavers.hpp"

#include <algorithm>

namespace hotlu::ft {
namespace {

bool can_spare(const Plan& plan, const MatrixPlan& matrix, const std::vector<Rank>& ranks) {
  if (matrix.stage == Stage::lost) return true;
  if (matrix.stage != Stage::coded || matrix.decodes_rows()) return false;
  if (matrix.stop) return false;  // A save would have to wait for the rebuild.
  const Problem& problem = matrix.problem;
  const Index left = std::ssize(plan.members) - std::ssize(ranks);
  const Index grid = problem.tiling.process_rows * problem.tiling.group_width;
  if (left < std::max(grid, problem.protection.ranks_for_arrays)) return false;

  std::set<Slot> broken;
  for (const Rank rank : ranks) {
    if (const std::optional<GridCoords> coords = matrix.coords_of(rank))
      broken.insert(coords->slot);
  }
  // With two or more checksums, one stays in reserve for a death. Ranks that cost none may go.
  const Index in_hand = problem.checksums() > 1 ? std::min(matrix.redundancy(), Index{1}) : 0;
  return matrix.redundancy_without(broken) >= in_hand;
}

}  // namespace

std::vector<Rank> choose_leavers(const Plan& plan) {
  std::vector<Rank> leavers;
  // Without a matrix there is no telling how many ranks the next matrix needs.
  if (!plan.redundancy()) return leavers;
  for (const Rank rank : plan.on_notice) {
    leavers.push_back(rank);
    const auto allows = [&](const auto& entry) { return can_spare(plan, entry.second, leavers); };
    if (!std::ranges::all_of(plan.matrices, allows)) leavers.pop_back();
  }
  return leavers;
}

}  // namespace hotlu::ft
