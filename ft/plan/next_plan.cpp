#include "ft/plan/next_plan.hpp"

#include <algorithm>
#include <set>
#include <span>

#include "ft/plan/leavers.hpp"
#include "ft/plan/next_matrix_plan.hpp"

namespace hotlu::ft {
namespace {

class PlanBuilder {
 public:
  PlanBuilder(const Plan& previous, Membership next, const std::map<Rank, Promise>& promises)
      : previous_(previous),
        promises_(promises),
        plan_{std::move(next), previous.losses, previous.settled, previous.errors, {},
              previous.latest},
        reports_{previous, plan_, promises} {}

  Plan run(double age) {
    count_losses(age);
    settle_calls();
    for (const auto& [id, matrix] : previous_.matrices) {
      if (is_wanted(id) && !plan_.errors.contains(id))
        plan_.matrices[id] = next_matrix_plan(matrix, reports_);
    }
    if (const std::optional<Problem> problem = opened_problem()) {
      plan_.latest = problem->id;
      plan_.matrices[problem->id] = first_matrix_plan(*problem, reports_);
    }
    record_remedies();
    for (const auto& [rank, promise] : promises_) {
      if (promise.state->has_notice) plan_.on_notice.push_back(rank);
    }
    list_damaged_links();
    plan_.leavers = choose_leavers(plan_);
    // Later plans carry `rebuilt` too, since a rank may never see the present plan come into force.
    if (has_rebuilt()) plan_.losses[previous_.losses.size() - 1].rebuilt = true;
    return std::move(plan_);
  }

 private:
  void count_losses(double age) {
    Step reached(0);
    for (const auto& [rank, promise] : promises_) {
      if (reports_.state_of(rank) != nullptr) reached = std::max(reached, promise.state->reached);
    }
    // A plan that never came into force has seen no progress.
    if (!previous_.losses.empty() && !is_established())
      reached = std::max(reached, previous_.losses.back().step);
    for (const Rank rank : previous_.members) {
      const bool left = !promises_.contains(rank);
      const bool wiped = !left && promises_.at(rank).state->wipes > previous_.wipes_of(rank);
      if (left || wiped) plan_.losses.push_back({rank, reached, wiped, age});
    }
    Reasons reasons;
    for (const auto& [member, promise] : promises_) {
      for (const auto& [rank, reason] : promise.state->reasons) note_reason(reasons, rank, reason);
    }
    for (Loss& loss : new_losses()) {
      loss.together = std::ssize(new_losses());
      loss.reason = reasons[loss.rank];
    }
  }

  void list_damaged_links() {
    plan_.damaged_links = previous_.damaged_links;
    for (const auto& [rank, promise] : promises_) {
      for (const DamagedLink& link : promise.state->damaged_links) {
        if (plan_.lacks(link)) plan_.damaged_links.push_back(link);
      }
    }
  }

  std::span<Loss> new_losses() { return std::span(plan_.losses).subspan(previous_.losses.size()); }

  bool is_established() const {
    return std::ranges::any_of(promises_, [&](const auto& entry) {
      return entry.second.adopted == previous_.epoch && entry.second.established;
    });
  }

  // If any rank has seen a call end, the call is over for all: every member had its result by then.
  void settle_calls() {
    Call slowest = promises_.begin()->second.state->call;
    for (const auto& [rank, promise] : promises_) {
      plan_.settled = std::max(plan_.settled, promise.state->settled);
      slowest = std::min(slowest, promise.state->call);
    }
    std::erase_if(plan_.errors, [&](const auto& error) { return error.first < slowest; });
    for (const auto& [rank, promise] : promises_) {
      if (!promise.state->error || promise.state->call != plan_.settled) continue;
      plan_.errors.emplace(plan_.settled, *promise.state->error);
      ++plan_.settled;
      break;
    }
  }

  bool is_wanted(Call id) const {
    return std::ranges::any_of(promises_, [id](const auto& entry) {
      return std::ranges::count(entry.second.state->wanted, id) > 0;
    });
  }

  std::optional<Problem> opened_problem() const {
    for (const Rank rank : plan_.members) {
      const RankState* state = reports_.state_of(rank);
      if (state != nullptr && state->opens && state->opens->id == plan_.settled)
        return state->opens;
    }
    return {};
  }

  void record_remedies() {
    const MatrixPlan* before = nullptr;
    for (const auto& [id, matrix] : plan_.matrices) {
      const MatrixPlan* const earlier = previous_.find(id);
      if (earlier != nullptr &&
          (before == nullptr || before->stage != Stage::coded || earlier->stage == Stage::coded))
        before = earlier;
    }
    const MatrixPlan* const after =
        plan_.find(before != nullptr ? before->problem.id : plan_.latest);
    if (after == nullptr) return;

    std::set<Slot> broken;
    for (Loss& loss : new_losses()) {
      loss.stage = after->stage;
      loss.redundancy = after->redundancy();
      loss.checksums = after->problem.checksums();
      if (before == nullptr) continue;
      if (before->stage == Stage::coded)
        loss.redundancy_before = before->redundancy_without(broken);
      loss.coords = before->coords_of(loss.rank);
      if (loss.coords) broken.insert(loss.coords->slot);
      if (loss.coords && after->has_tiles()) record_takeover(loss, *before, *after);
    }
  }

  static void record_takeover(Loss& loss, const MatrixPlan& before, const MatrixPlan& after) {
    const SlotRanks& slot = after.slots[loss.coords->slot];
    loss.halts = after.is_halted();
    loss.decodes_rows = after.decodes_rows();
    if (slot.formed && std::ranges::count(slot.ranks, kNoRank) == 0) {
      loss.rebuilders =
          loss.decodes_rows ? std::vector{slot.ranks[loss.coords->row]} : slot.ranks.items;
    }
    for (const Group g : after.problem.groups()) {
      const std::optional<Position> lost = before.position_of(loss.coords->slot, g);
      // A column that is still to be factored is held again only if a checksum has replaced it.
      if (loss.halts || !lost || after.problem.is_constant(g) ||
          !(after.problem.step_of(g, *lost) >= after.cut))
        continue;
      const std::optional<Slot> substitute = after.column_map[g][*lost].slot;
      if (substitute && std::ranges::count(loss.substitutes, *substitute) == 0)
        loss.substitutes.push_back(*substitute);
    }
  }

  bool has_rebuilt() const {
    bool was_degraded = false;
    for (const auto& [id, matrix] : plan_.matrices) {
      const MatrixPlan* const before = previous_.find(id);
      if (before == nullptr || before->stage != Stage::coded) continue;
      if (matrix.stage != Stage::coded || matrix.is_degraded()) return false;
      was_degraded = was_degraded || before->is_degraded();
    }
    return was_degraded;
  }

  const Plan& previous_;
  const std::map<Rank, Promise>& promises_;
  Plan plan_;
  Reports reports_;
};

}  // namespace

Plan next_plan(const Plan& previous, Membership next, const std::map<Rank, Promise>& promises,
               double age) {
  return PlanBuilder(previous, std::move(next), promises).run(age);
}

}  // namespace hotlu::ft
