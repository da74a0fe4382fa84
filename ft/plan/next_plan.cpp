#include "ft/plan/next_plan.hpp"

#include <algorithm>
#include <set>
#include <span>

#include "ft/plan/joining.hpp"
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
    settle_calls();
    count_losses(age);
    describe_members();
    for (const auto& [id, matrix] : previous_.matrices) {
      if (is_wanted(id) && !plan_.errors.contains(id))
        plan_.matrices[id] = next_matrix_plan(matrix, reports_);
    }
    if (const std::optional<Problem> problem = opened_problem()) {
      plan_.latest = problem->id;
      plan_.matrices[problem->id] = first_matrix_plan(*problem, reports_);
    }
    record_remedies();
    list_damaged_links();
    if (plan_.is_open) invite_candidates();
    plan_.leavers = choose_leavers(plan_);
    plan_.must_save_for_notice = must_save_for_notice(plan_);
    // Later plans carry `rebuilt` too, since a rank may never see the present plan come into force.
    if (has_rebuilt()) plan_.losses[previous_.losses.size() - 1].rebuilt = true;
    drop_old_losses();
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
      const Index wipes = previous_.wipes_of(rank) + (wiped ? 1 : 0);
      if (!left && wipes > 0) plan_.wipes[rank] = wipes;
    }
    plan_.all_wipes = previous_.all_wipes + std::ranges::count(new_losses(), true, &Loss::wiped);
    plan_.reached = reached;
    const bool has_progress = reached != previous_.reached || plan_.settled != previous_.settled;
    plan_.losses_since_progress =
        std::ssize(new_losses()) + (has_progress ? 0 : previous_.losses_since_progress);
    Reasons reasons;
    for (const auto& [member, promise] : promises_) {
      for (const auto& [rank, reason] : promise.state->reasons) note_reason(reasons, rank, reason);
    }
    for (Loss& loss : new_losses()) {
      loss.together = std::ssize(new_losses());
      loss.reason = reasons[loss.rank];
      if (previous_.contacts.contains(loss.rank))
        loss.reason.host = previous_.contacts.at(loss.rank).host;
    }
  }

  void describe_members() {
    std::ranges::copy_if(previous_.slow, std::back_inserter(plan_.slow),
                         [&](const SlowMember& slow) { return plan_.is_member(slow.rank); });
    for (const auto& [rank, promise] : promises_) {
      const RankState& state = *promise.state;
      if (state.has_notice) plan_.on_notice.push_back(rank);
      if (state.slow && !plan_.is_slow(rank)) plan_.slow.push_back(*state.slow);
      if (state.trial) plan_.trials[rank] = *state.trial;
      if (state.is_new) plan_.newcomers.push_back(rank);
    }
  }

  // No work is done between this plan and the next, so the newcomers find all programs in one call.
  void invite_candidates() {
    std::vector<Contact> candidates;
    for (const auto& [rank, promise] : promises_) {
      const RankState& state = *promise.state;
      if (!state.is_new && (!state.takes_newcomers || state.call != plan_.settled)) return;
      candidates.insert(candidates.end(), state.candidates.begin(), state.candidates.end());
    }
    if (!plan_.invited.empty()) return;
    for (const Contact& newcomer :
         choose_newcomers(plan_, std::move(candidates), plan_.settled, plan_.reached)) {
      plan_.invited.push_back(plan_.next_rank);
      plan_.contacts[plan_.next_rank] = newcomer;
      ++plan_.next_rank;
    }
  }

  void drop_old_losses() {
    constexpr Index kLossesKept = 32;
    plan_.losses_dropped = previous_.losses_dropped;
    Index dropped = plan_.is_open ? plan_.all_losses() - kLossesKept : 0;
    for (const auto& [rank, promise] : promises_) {
      if (!promise.state->is_new) dropped = std::min(dropped, promise.state->losses_told);
    }
    if (dropped <= plan_.losses_dropped) return;
    plan_.losses.erase(plan_.losses.begin(), plan_.losses.begin() + dropped - plan_.losses_dropped);
    plan_.losses_dropped = dropped;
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
      if (!promise.state->is_new) slowest = std::min(slowest, promise.state->call);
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
