// Nothing here moves a tile. A death is handled by `drop_broken_slots` and then `recover`.
#include "ft/recovery/next_plan.hpp"

#include <algorithm>
#include <set>
#include <span>

#include "ft/coding/weights.hpp"
#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {
namespace {

bool is_degraded(const Plan& plan) {
  return plan.stage == Stage::factoring && plan.redundancy() < plan.problem.checksums;
}

class PlanBuilder {
 public:
  PlanBuilder(const Plan& previous, Membership next, const std::map<Rank, Promise>& promises)
      : previous_(previous), promises_(promises), plan_(previous), tiling_(plan_.problem.tiling) {
    static_cast<Membership&>(plan_) = std::move(next);
    plan_.batches.clear();
  }

  Plan run(double age) {
    count_losses(age);
    settle_calls();
    const bool lost_a_slot = drop_broken_slots();

    if (const std::optional<Problem> problem = opened_problem()) {
      plan_.problem = *problem;
      plan_.weights = choose_weights(tiling_.group_width, problem->checksums);
      assign_slots();
    } else if (plan_.errors.contains(plan_.problem.id) || plan_.stage == Stage::idle) {
      reset_to(Stage::idle);
    } else if (plan_.stage == Stage::loading) {
      lost_a_slot || !is_loaded() ? assign_slots() : begin_encoding();
    } else if (plan_.stage == Stage::encoding && lost_a_slot) {
      assign_slots();
    } else if (plan_.has_tiles()) {
      recover();
    }
    if (plan_.stage == Stage::encoding && plan_.batches.empty()) plan_.stage = Stage::factoring;

    for (Loss& loss : new_losses()) record_remedy(loss);
    // Later plans carry this mark, since a rank may never see the present one come into force.
    if (is_degraded(previous_) && plan_.stage == Stage::factoring && !is_degraded(plan_)) {
      plan_.losses[previous_.losses.size() - 1].rebuilt = true;
    }
    return std::move(plan_);
  }

 private:
  void recover() {
    enter_finished_restores();
    if (plan_.redundancy() < 0) return give_up();
    find_cut();
    form_slots_from_free_ranks();
    if (plan_.problem.recovery == Recovery::hot) promote_checksums();
    schedule_restores();
    promote_checksums();  // Stop-and-wait falls back on it where no spare is left.
    if (plan_.batches.empty()) schedule_conversions();
    HOTLU_ASSERT(plan_.first_kept <= plan_.cut, "the panels that some slot lacks are still held");
    HOTLU_ASSERT(plan_.is_halted() || plan_.cut == tiling_.end() || plan_.server(plan_.cut),
                 "the next panel has a slot to factor it");
  }

  std::span<Loss> new_losses() { return std::span(plan_.losses).subspan(previous_.losses.size()); }

  void record_remedy(Loss& loss) const {
    loss.stage = plan_.stage;
    loss.redundancy = plan_.redundancy();
    loss.checksums = plan_.problem.checksums;
    if (!loss.slot || !plan_.has_tiles()) return;
    loss.halts = plan_.is_halted();
    if (plan_.slots[*loss.slot].formed) loss.rebuilders = plan_.slots[*loss.slot].ranks.items;
    for (const Step k : Range{plan_.cut, loss.halts ? plan_.cut : tiling_.end()}) {
      if (previous_.server(k) == loss.slot &&
          std::ranges::count(loss.substitutes, plan_.server(k)) == 0)
        loss.substitutes.push_back(*plan_.server(k));
    }
  }

  /// What a rank holds under the previous plan. One that never adopted that has done nothing in it.
  const RankState* state_of(Rank rank) const {
    const Promise& promise = promises_.at(rank);
    return promise.adopted == previous_.epoch ? promise.state.get() : nullptr;
  }

  void count_losses(double age) {
    Step reached(0);
    for (const auto& [rank, promise] : promises_) {
      if (state_of(rank) != nullptr) reached = std::max(reached, promise.state->reached);
    }
    // A plan that never came into force has seen no progress.
    if (!previous_.losses.empty() && !is_established())
      reached = std::max(reached, previous_.losses.back().step);
    for (const Rank rank : previous_.members) {
      const bool left = !promises_.contains(rank);
      const bool wiped = !left && promises_.at(rank).state->wipes > previous_.wipes_of(rank);
      if (left || wiped) plan_.losses.push_back({rank, reached, wiped, age});
    }
  }

  bool is_established() const {
    return std::ranges::any_of(promises_, [&](const auto& entry) {
      return entry.second.adopted == previous_.epoch && entry.second.established;
    });
  }

  // A call that one rank has seen end has ended: all had their result by then.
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

  std::optional<Problem> opened_problem() const {
    for (const Rank rank : plan_.members) {
      const RankState* state = state_of(rank);
      if (state != nullptr && state->opens && state->opens->id == plan_.settled)
        return state->opens;
    }
    return {};
  }

  bool is_loaded() const {
    return std::ranges::any_of(plan_.members, [&](Rank rank) {
      return state_of(rank) != nullptr && state_of(rank)->loaded;
    });
  }

  bool drop_broken_slots() {
    bool any = false;
    for (Loss& loss : new_losses()) {
      const std::optional<GridCoords> coords = previous_.coords_of(loss.rank);
      if (previous_.stage == Stage::factoring) loss.redundancy_before = plan_.redundancy();
      if (!coords) continue;
      any = true;
      loss.slot = coords->slot;
      plan_.slots[coords->slot].formed.reset();
      for (const Group g : plan_.column_map.ids()) {
        const std::optional<Position> position = plan_.position_of(coords->slot, g);
        if (!position) continue;
        plan_.column_map[g][*position].slot.reset();
        if (plan_.problem.step_of(g, *position)) plan_.has_replacement = true;
      }
    }
    return any;
  }

  void reset_to(Stage stage) {
    plan_.stage = stage;
    plan_.slots = {};
    plan_.column_map = {};
    plan_.has_replacement = false;
    plan_.first_kept = plan_.cut = Step(0);
  }

  void give_up() {
    plan_.slots_out = plan_.has_tiles() ? plan_.problem.checksums - plan_.redundancy() : 0;
    // Name every rank that is gone, but a wiped one only if it is new or among the last M losses.
    std::set<Rank> lost;
    for (Index i = 0; const Loss& loss : plan_.losses) {
      if (i++ + plan_.problem.checksums >= std::ssize(previous_.losses) || !loss.wiped)
        lost.insert(loss.rank);
    }
    plan_.fatal_losses.assign(lost.begin(), lost.end());
    reset_to(Stage::lost);
  }

  void assign_slots() {
    const Index height = tiling_.process_rows;
    if (std::ssize(plan_.members) < height * tiling_.group_width) {
      reset_to(Stage::loading);
      return give_up();
    }
    reset_to(Stage::loading);
    plan_.slots = By<Slot, SlotRanks>(plan_.problem.slots());
    auto next = plan_.members.begin();
    for (SlotRanks& slot : plan_.slots) {
      if (plan_.members.end() - next < height) break;
      slot.ranks.items.assign(next, next + height);
      slot.formed = plan_.epoch;
      next += height;
    }
  }

  // Encoding restores checksums that nobody has held yet. A short last group is a code of its own.
  void begin_encoding() {
    plan_.stage = Stage::encoding;
    plan_.column_map = ColumnMap(tiling_.groups().size());
    for (const Group g : tiling_.groups()) {
      auto& shares = plan_.column_map[g] =
          By<Position, Share>(tiling_.steps_of(g).size() + plan_.problem.checksums);
      for (const Position position : shares.ids()) {
        shares[position].vector = CodeVector(position.value);
        if (!plan_.problem.step_of(g, position)) continue;
        shares[position].slot = Slot(position.value);
      }
    }
    schedule_restores();
  }

  void enter_finished_restores() {
    for (Index number = 0; const RestoreBatch& batch : previous_.batches) {
      const auto has_finished = [&](Rank rank) {
        const RankState* state = state_of(rank);
        return state != nullptr && number < state->finished_batches;
      };
      for (const Restore& restore : batch.restores) {
        const SlotRanks& target = plan_.slots[restore.target];
        if (!target.formed || !std::ranges::all_of(target.ranks, has_finished)) continue;
        auto& shares = plan_.column_map[restore.group];
        if (const auto given_up = plan_.position_of(restore.target, restore.group))
          shares[*given_up].slot.reset();
        shares[restore.position].slot = restore.target;
      }
      ++number;
    }
  }

  // The cut is the longest run of panels that some intact slot holds on all its ranks.
  void find_cut() {
    plan_.cut = Step(-1);
    for (const Slot slot : plan_.slots.ids()) {
      SlotRanks& slot_ranks = plan_.slots[slot];
      if (!slot_ranks.formed) continue;
      slot_ranks.held = tiling_.end();
      for (const Rank rank : slot_ranks.ranks) {
        const RankState* state = state_of(rank);
        slot_ranks.held =
            std::min(slot_ranks.held, state != nullptr ? state->held : previous_.slots[slot].held);
      }
      if (slot_ranks.held > plan_.cut)
        std::tie(plan_.cut, plan_.log_slot) = std::tie(slot_ranks.held, slot);
    }
    for (const Rank rank : plan_.members) {
      if (state_of(rank) != nullptr)
        plan_.first_kept = std::max(plan_.first_kept, state_of(rank)->floor);
    }
  }

  // The survivors of a slot keep their rows, so that it stays on its host.
  void form_slots_from_free_ranks() {
    std::set<Rank> free(plan_.members.begin(), plan_.members.end());
    for (const SlotRanks& slot : plan_.slots) {
      if (!slot.formed) continue;
      for (const Rank rank : slot.ranks) free.erase(rank);
    }
    for (SlotRanks& slot : plan_.slots) {
      if (slot.formed || std::ssize(free) < tiling_.process_rows) continue;
      slot.ranks.items.resize(static_cast<std::size_t>(tiling_.process_rows), Rank(-1));
      std::vector<Row> vacant;
      for (const Row row : tiling_.rows()) {
        if (free.erase(slot.ranks[row]) == 0) vacant.push_back(row);
      }
      for (const Row row : vacant) slot.ranks[row] = free.extract(std::prev(free.end())).value();
      slot.formed = plan_.epoch;
      slot.held = plan_.first_kept;
    }
  }

  // Hot replacement: a checksum takes the position of each lost column that is not factored yet,
  // and the lost vector becomes a checksum to be rebuilt.
  void promote_checksums() {
    for (const Step k : Range{plan_.cut, tiling_.end()}) {
      const Group g = tiling_.group_of(k);
      const Position lost(k - tiling_.steps_of(g).first);
      if (plan_.column_map[g][lost].slot || is_scheduled(g, lost)) continue;
      std::swap(plan_.column_map[g][lost],
                plan_.column_map[g][plan_.code(g).best_substitute(lost)]);
    }
  }

  bool is_scheduled(Group g, Position position) const {
    return std::ranges::any_of(plan_.batches, [&](const RestoreBatch& batch) {
      return batch.groups.contains(g) &&
             std::ranges::any_of(batch.restores, [&](const Restore& restore) {
               return restore.group == g && restore.position == position;
             });
    });
  }

  // A slot is given a whole chunk at once, since it updates one in a single task.
  void schedule_restores() {
    for (Group first(0); first < tiling_.groups().last;) {
      RestoreBatch batch{plan_.problem.chunk_of(first)};
      std::vector<Slot> targets = slots_without(batch.groups);
      // Checksum slots come first, so that it is they that get the checksums of a short last group.
      std::ranges::reverse(targets);
      for (const Group g : batch.groups) {
        auto target = targets.begin();
        for (const Position position : plan_.column_map[g].ids()) {
          if (plan_.column_map[g][position].slot || target == targets.end()) continue;
          batch.restores.push_back({g, position, *target++});
        }
      }
      first = batch.groups.last;
      if (!batch.restores.empty()) plan_.batches.push_back(std::move(batch));
    }
    // The weakest go first, or failures in quick succession would pile up on the same chunks.
    std::ranges::stable_sort(plan_.batches, std::greater(), [&](const RestoreBatch& batch) {
      return std::ranges::count(plan_.column_map[batch.groups.first], std::optional<Slot>(),
                                &Share::slot);
    });
  }

  std::vector<Slot> slots_without(Range<Group> groups) const {
    By<Slot, char> holds_one(plan_.slots.size());
    for (const Group g : groups) {
      for (const Share& share : plan_.column_map[g]) {
        if (share.slot) holds_one[*share.slot] = 1;
      }
    }
    std::vector<Slot> slots;
    for (const Slot slot : plan_.slots.ids()) {
      if (plan_.slots[slot].formed && holds_one[slot] == 0) slots.push_back(slot);
    }
    return slots;
  }

  // With no spare left, a lost factored column takes the place of one of its group's checksums.
  void schedule_conversions() {
    for (const Group g : tiling_.groups()) {
      const auto& shares = plan_.column_map[g];
      RestoreBatch batch{{g, g + 1}, {}, true};
      Position checksum(tiling_.steps_of(g).size());
      for (const Position column : first_n<Position>(tiling_.steps_of(g).size())) {
        if (shares[column].slot) continue;
        while (!shares[checksum].slot) ++checksum;
        batch.restores.push_back({g, column, *shares[checksum].slot});
        ++checksum;
      }
      if (!batch.restores.empty()) plan_.batches.push_back(std::move(batch));
    }
  }

  const Plan& previous_;
  const std::map<Rank, Promise>& promises_;
  Plan plan_;
  const Tiling& tiling_;
};

}  // namespace

Plan next_plan(const Plan& previous, Membership next, const std::map<Rank, Promise>& promises,
               double age) {
  return PlanBuilder(previous, std::move(next), promises).run(age);
}

}  // namespace hotlu::ft
