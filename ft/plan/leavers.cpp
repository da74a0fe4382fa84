#include "ft/plan/leavers.hpp"

#include "ft/plan/domains.hpp"

#include <algorithm>

namespace hotlu::ft {
namespace {

bool can_spare(const Plan& plan, const MatrixPlan& matrix, const std::vector<Rank>& ranks) {
  if (matrix.stage == Stage::lost) return true;
  if (matrix.stage != Stage::coded || matrix.decodes_rows()) return false;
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
  // An open job would rather use the reserve than begin a new generation.
  const bool is_last_resort = plan.is_open && matrix.batches.empty() && ranks.size() == 1 &&
                              matrix.free_among(plan.members).empty();
  const Index in_hand =
      problem.checksums() > 1 && !is_last_resort ? std::min(matrix.redundancy(), Index{1}) : 0;
  return matrix.redundancy_without(broken) >= in_hand;
}

bool can_spare(const Plan& plan, const std::vector<Rank>& ranks) {
  return std::ranges::all_of(
      plan.matrices, [&](const auto& entry) { return can_spare(plan, entry.second, ranks); });
}

template <class Holds>
bool holds_for_any_matrix(const Plan& plan, Holds holds) {
  return std::ranges::any_of(plan.matrices, [&](const auto& entry) { return holds(entry.second); });
}

bool is_at_rest(const Plan& plan) {
  return !holds_for_any_matrix(plan, [](const MatrixPlan& matrix) {
    return matrix.stage != Stage::coded || !matrix.batches.empty() || matrix.is_catching_up;
  });
}

/// An open job saves at once if too few would stay. To let some go first would only delay that.
bool would_lack_ranks(const Plan& plan) {
  return plan.is_open && holds_for_any_matrix(plan, [&](const MatrixPlan& matrix) {
           const Tiling& tiling = matrix.problem.tiling;
           return std::ssize(plan.members) - std::ssize(plan.on_notice) <
                  tiling.process_rows * tiling.group_width;
         });
}

std::vector<Rank> leavers_on_notice(const Plan& plan) {
  std::vector<Rank> leavers;
  if (would_lack_ranks(plan)) return leavers;
  for (const Rank rank : plan.on_notice) {
    leavers.push_back(rank);
    if (!can_spare(plan, leavers)) leavers.pop_back();
  }
  return leavers;
}

// A slow rank never takes the last spare, nor one that is hardly faster.
std::vector<Rank> slow_leaver(const Plan& plan, const MatrixPlan& matrix) {
  constexpr double kLeastGain = 1.75;
  const std::set<Rank> free = matrix.free_among(plan.members);
  for (const SlowMember& slow : plan.slow) {
    const auto is_better = [&](Rank spare) {
      return plan.trials.contains(spare) && kLeastGain * plan.trials.at(spare) < slow.pace;
    };
    if (slow.may_be_replaced && !free.contains(slow.rank) && free.size() > 1 &&
        std::ranges::any_of(free, is_better))
      return {slow.rank};
  }
  return {};
}

}  // namespace

std::vector<Rank> choose_leavers(const Plan& plan) {
  // Without a matrix there is no telling how many ranks the next matrix needs. At a stop, a save
  // would have to wait for the rebuild.
  if (!plan.redundancy() || !plan.invited.empty() ||
      holds_for_any_matrix(plan, [](const MatrixPlan& matrix) { return matrix.stop.has_value(); }))
    return {};
  if (!plan.on_notice.empty()) return leavers_on_notice(plan);

  const MatrixPlan* const matrix = plan.find(plan.latest);
  if (matrix == nullptr || !is_at_rest(plan) || matrix->is_degraded()) return {};
  std::vector<Rank> leavers = slow_leaver(plan, *matrix);
  if (leavers.empty() && plan.is_open) leavers = misplaced_ranks(plan, *matrix);
  return can_spare(plan, leavers) ? leavers : std::vector<Rank>();
}

bool must_save_for_notice(const Plan& plan) {
  if (!plan.is_open || plan.on_notice.empty() || !plan.invited.empty()) return false;
  return would_lack_ranks(plan) || (is_at_rest(plan) && leavers_on_notice(plan).empty());
}

}  // namespace hotlu::ft
