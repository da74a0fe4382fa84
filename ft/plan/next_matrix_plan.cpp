// Decides what a death does to a matrix: see `mark_empty_rows` and then `recover`. Nothing here
// moves a tile. ft/schedule/matrix_protocol.cpp carries the decision out on each rank.
//
// A slot is a process column. Of each group of Q tile columns, a slot holds one share: a fixed
// combination (`vector`) of the group's columns. The column map says which share stands at which
// position. The first Q positions get factored, and the others are checksums.
#include "ft/plan/next_matrix_plan.hpp"

#include <algorithm>
#include <set>
#include <span>

#include "ft/coding/weights.hpp"
#include "ft/plan/domains.hpp"
#include "ft/plan/plan_text.hpp"
#include "ft/plan/restore_batches.hpp"
#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {
namespace {

/// What becomes of a share that is lost.
enum class Remedy {
  replace,          ///< A checksum takes the column's position at once: hot replacement.
  wait_or_replace,  ///< The job waits for the share to be decoded. With no spare, it is replaced.
  decode,           ///< The share is made anew from the others, and keeps its position.
};

/// The policy for a share that is lost when the panels before `cut` are final. Only a
/// column not yet factored may be replaced: replacing a factored column would leave the
/// factors not triangular.
Remedy remedy_for(const Problem& problem, Group g, Position lost, Step cut) {
  if (!problem.may_replace() || !(problem.step_of(g, lost) >= cut)) return Remedy::decode;
  return problem.protection.recovery == Recovery::hot ? Remedy::replace : Remedy::wait_or_replace;
}

/// Takes the slots for which `which` holds out of the column map.
template <class Which>
void drop_slots(MatrixPlan& plan, Which which) {
  for (const Slot slot : plan.slots.ids()) {
    if (!which(plan.slots[slot])) continue;
    plan.slots[slot].formed.reset();
    plan.slots[slot].empty_rows.clear();
    for (const Group g : plan.column_map.ids()) {
      const std::optional<Position> position = plan.position_of(slot, g);
      if (!position) continue;
      Share& share = plan.column_map[g][*position];
      share = {share.vector};
      if (plan.problem.step_of(g, *position)) plan.has_replacement = true;
    }
  }
}

template <class Which>
bool can_drop_slots(MatrixPlan plan, Which which) {
  drop_slots(plan, which);
  for (SlotRanks& slot : plan.slots) slot.empty_rows.clear();  // The other slots will be mended.
  return plan.redundancy() >= 0;
}

bool is_broken(const SlotRanks& slot) { return !slot.empty_rows.empty(); }
Index count_vacancies(const SlotRanks& slot) {
  return slot.formed ? std::ranges::count(slot.ranks, kNoRank) : 0;
}

class MatrixPlanBuilder {
 public:
  MatrixPlanBuilder(const MatrixPlan& previous, const Reports& reports)
      : previous_(previous),
        reports_(reports),
        members_(reports.next.members),
        plan_(previous),
        problem_(plan_.problem),
        tiling_(problem_.tiling) {
    plan_.epoch = reports.next.epoch;
    plan_.batches.clear();
  }

  MatrixPlan run() {
    mark_empty_rows();
    const bool lost_a_slot = std::ranges::any_of(plan_.slots, is_broken);
    if (plan_.stage == Stage::loading) {
      lost_a_slot || !is_loaded() ? assign_slots() : begin_encoding();
    } else if (plan_.stage == Stage::encoding && lost_a_slot) {
      assign_slots();
    } else if (plan_.has_tiles()) {
      recover();
    }
    if (plan_.stage == Stage::encoding && plan_.batches.empty()) plan_.stage = Stage::coded;
    if (plan_.stage == Stage::coded) stop_or_go_on();
    return std::move(plan_);
  }

 private:
  void recover() {
    enter_finished_restores();
    forget_applied_panels();
    // A decode by process rows that was cut short goes on, since dropping its slots would throw
    // away what their survivors hold.
    const bool is_too_much = !can_drop_slots(plan_, is_broken);
    if (is_too_much || (previous_.decodes_rows() &&
                        std::ranges::any_of(plan_.slots, &SlotRanks::is_being_mended))) {
      const std::optional<std::string> obstacle = try_to_decode_rows();
      if (!obstacle) return;
      if (is_too_much) return give_up(slots_out() + *obstacle);
    }
    drop_slots(plan_, is_broken);
    find_cut();
    form_slots_from_free_ranks();
    start_new_columns();
    replace_lost_columns(Remedy::replace);
    plan_.batches = plan_restores(plan_);  // The new slots get the shares that are still missing.
    replace_lost_columns(Remedy::wait_or_replace);  // Only the columns that got no new slot.
    // With no new slot at all, a missing column is decoded over one of its group's checksums.
    if (plan_.batches.empty()) plan_.batches = plan_conversions(plan_);
    track_catching_up();
    HOTLU_ASSERT(plan_.first_kept <= plan_.cut, "the panels that some slot lacks are still held");
    HOTLU_ASSERT(plan_.is_halted() || !problem_.may_replace() || plan_.cut == tiling_.end() ||
                     plan_.server(plan_.cut),
                 "the next panel has a slot to factor it");
  }

  // A stop is at the first step that no rank has begun, and lasts until a program ends it.
  void stop_or_go_on() {
    Step earliest = plan_.cut;
    for (const auto& [rank, promise] : reports_.promises) {
      const auto state = promise.state->matrices.find(problem_.id);
      if (state != promise.state->matrices.end())
        earliest = std::max(earliest, state->second.can_stop_at);
    }
    for (const Rank rank : members_) {
      const RankState* const state = reports_.state_of(rank);
      if (state == nullptr || !state->stop_request || state->stop_request->matrix != problem_.id)
        continue;
      plan_.stop.reset();
      if (state->stop_request->stops) plan_.stop = {std::min(earliest, tiling_.end()), state->call};
    }
  }

  void track_catching_up() {
    for (const Rank rank : members_) {
      const MatrixState* const state = state_of(rank);
      if (state == nullptr) continue;
      plan_.restored_at = std::min(std::max(plan_.restored_at, state->restored_at), plan_.cut);
      if (state->has_caught_up) plan_.is_catching_up = false;
    }
    if (plan_.stage == Stage::coded && problem_.codes_by_row() && !plan_.batches.empty())
      plan_.is_catching_up = true;
  }

  const MatrixState* state_of(Rank rank) const {
    const RankState* const state = reports_.state_of(rank);
    return state != nullptr ? &state->matrices.at(problem_.id) : nullptr;
  }

  bool has_finished(Rank rank, Index batches) const {
    return reports_.next.is_member(rank) && state_of(rank) != nullptr &&
           state_of(rank)->finished_batches >= batches;
  }

  bool is_loaded() const {
    return plan_.slots.size() > 0 && std::ranges::any_of(members_, [&](Rank rank) {
             return reports_.state_of(rank) != nullptr && reports_.state_of(rank)->loaded;
           });
  }

  void mark_empty_rows() {
    for (SlotRanks& slot : plan_.slots) {
      std::erase_if(slot.empty_rows, [&](Row row) {
        return count_vacancies(slot) == 0 &&
               has_finished(slot.ranks[row], std::ssize(previous_.batches));
      });
    }
    for (const Loss& loss :
         std::span(reports_.next.losses).subspan(reports_.previous.losses.size())) {
      const std::optional<GridCoords> coords = previous_.coords_of(loss.rank);
      if (!coords) continue;
      SlotRanks& slot = plan_.slots[coords->slot];
      if (!slot.is_empty_in(coords->row)) slot.empty_rows.push_back(coords->row);
      if (!loss.wiped) slot.ranks[coords->row] = kNoRank;
    }
  }

  void reset_to(Stage stage) {
    plan_ = {.epoch = plan_.epoch, .stage = stage, .problem = problem_, .weights = plan_.weights};
  }

  void give_up(const std::string& cause) {
    reset_to(Stage::lost);
    plan_.why_lost = name_fatal_losses(reports_.previous, reports_.next, problem_.checksums()) +
                     cause + name_culprits(reports_.next);
  }

  // If another matrix has as many process rows, ranks keep the places that they have there, so that
  // a failure costs each matrix the same slot. The last slot moves into the place of a lost slot.
  std::vector<Rank> ranks_in_slot_order() const {
    std::vector<SlotRanks> kept;
    for (const auto& [id, other] : reports_.next.matrices) {
      if (other.stage == Stage::coded && other.problem.tiling.process_rows == tiling_.process_rows)
        kept = other.slots.items;
    }
    std::vector<Rank> order;
    for (std::size_t i = 0; i < kept.size();) {
      if (kept[i].formed && count_vacancies(kept[i]) == 0) {
        std::ranges::copy(kept[i++].ranks, std::back_inserter(order));
      } else {
        std::swap(kept[i], kept.back());
        kept.pop_back();
      }
    }
    const std::set<Rank> placed(order.begin(), order.end());
    // Under MPI, a rank's number alone says where it starts.
    const std::vector<Rank> others = reports_.next.is_open
                                         ? order_by_domains(reports_.next, tiling_.process_rows,
                                                            problem_.slots(), problem_.checksums())
                                         : members_;
    std::ranges::copy_if(others, std::back_inserter(order),
                         [&](Rank rank) { return !placed.contains(rank); });
    return order;
  }

  void assign_slots() {
    const Index height = tiling_.process_rows;
    if (std::ssize(members_) < height * tiling_.group_width)
      return give_up(", and the grid needs " + std::to_string(height * tiling_.group_width) +
                     " ranks");
    const std::vector<Rank> order = ranks_in_slot_order();
    reset_to(Stage::loading);
    plan_.slots = By<Slot, SlotRanks>(problem_.slots());
    auto next = order.begin();
    for (SlotRanks& slot : plan_.slots) {
      if (order.end() - next < height) break;
      slot.ranks.items.assign(next, next + height);
      slot.formed = plan_.epoch;
      next += height;
    }
  }

  // The first encoding is planned as a restore of every checksum, at the step at which the matrix
  // was loaded. A last group of fewer than Q columns gets a shorter code of its own.
  void begin_encoding() {
    plan_.stage = Stage::encoding;
    plan_.first_kept = plan_.cut = problem_.first_step();
    for (SlotRanks& slot : plan_.slots) slot.held = plan_.cut;
    plan_.has_replacement = problem_.resumed && problem_.resumed->has_replacement;
    plan_.column_map = ColumnMap(problem_.groups().size());
    for (const Group g : problem_.groups()) {
      auto& shares = plan_.column_map[g] =
          By<Position, Share>(problem_.width(g) + problem_.checksums());
      for (const Position position : shares.ids()) {
        shares[position].vector = CodeVector(position.value);
        if (position.value < problem_.width(g)) shares[position].slot = Slot(position.value);
      }
    }
    start_new_columns();
    plan_.batches = plan_restores(plan_);
  }

  void enter_finished_restores() {
    if (previous_.decodes_rows()) return;  // A decode by rows leaves its shares in the map.
    for (Index number = 1; const RestoreBatch& batch : previous_.batches) {
      const auto is_done = [&](Rank rank) { return has_finished(rank, number); };
      for (const Restore& restore : batch.restores) {
        const SlotRanks& target = plan_.slots[restore.target];
        if (!target.is_whole() || !std::ranges::all_of(target.ranks, is_done)) continue;
        auto& shares = plan_.column_map[restore.group];
        if (const auto given_up = plan_.position_of(restore.target, restore.group))
          shares[*given_up].slot.reset();
        shares[restore.position].slot = restore.target;
      }
      ++number;
    }
  }

  void forget_applied_panels() {
    for (const Rank rank : members_) {
      if (state_of(rank) != nullptr)
        plan_.first_kept = std::max(plan_.first_kept, state_of(rank)->floor);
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
        const MatrixState* state = state_of(rank);
        slot_ranks.held =
            std::min(slot_ranks.held, state != nullptr ? state->held : previous_.slots[slot].held);
      }
      if (slot_ranks.held > plan_.cut)
        std::tie(plan_.cut, plan_.log_slot) = std::tie(slot_ranks.held, slot);
    }
  }

  // The survivors of a broken slot keep their rows, so that the new slot stays on the same host.
  void form_slots_from_free_ranks() {
    std::set<Rank> free = plan_.free_among(members_);
    for (SlotRanks& slot : plan_.slots) {
      if (slot.formed || std::ssize(free) < tiling_.process_rows) continue;
      slot.ranks.items.resize(static_cast<std::size_t>(tiling_.process_rows), kNoRank);
      for (Rank& rank : slot.ranks) {
        if (free.erase(rank) == 0) rank = kNoRank;
      }
      fill_vacancies(slot, free, plan_.slots, reports_.next, problem_.checksums());
      slot.formed = plan_.epoch;
      slot.held = plan_.first_kept;
    }
  }

  // For each lost column that has this remedy and no restore, a surviving checksum swaps positions
  // with it, and so gets factored in its place. The lost column is rebuilt later, to serve as a
  // checksum. The job thus factors A T, where T holds the vectors at the factored positions, and a
  // solve multiplies its result by T (ft/factors/inverse.cpp).
  void replace_lost_columns(Remedy remedy) {
    for (const Group g : problem_.groups()) {
      for (const Position lost : first_n<Position>(problem_.width(g))) {
        if (remedy_for(problem_, g, lost, plan_.cut) != remedy) continue;
        if (plan_.column_map[g][lost].slot || is_scheduled(g, lost)) continue;
        std::swap(plan_.column_map[g][lost],
                  plan_.column_map[g][plan_.code(g).best_substitute(lost)]);
      }
    }
  }

  // In C = A B, a column of B that is newly loaded or restored adds to C from the cut on. To replay
  // the earlier steps now would hold the job back, so its process row adds them after the last
  // step.
  void start_new_columns(Step earliest = Step(0)) {
    if (!problem_.has_fixed_panels()) return;
    for (const Group g : problem_.further_groups()) {
      for (const Position position : first_n<Position>(problem_.width(g))) {
        Share& share = plan_.column_map[g][position];
        if (share.slot) share.first_step = std::max(share.first_step.value_or(plan_.cut), earliest);
      }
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

  // More than M slots are broken, and none of them can take another step. But each process
  // row is a code of its own: all ranks go back to one step, and each row decodes its lost
  // tiles onto spares.
  // Returns what stands in the way, if anything.
  std::optional<std::string> try_to_decode_rows() {
    const std::optional<Step> step = plan_.redundancy() >= 0 ? common_step() : std::nullopt;
    if (!step) return plan_.is_catching_up ? ", and a rebuild was under way" : "";
    MatrixPlan mended = plan_;
    mend_slots(mended.slots);
    if (!can_drop_slots(mended, [](const SlotRanks& slot) { return count_vacancies(slot) > 0; }))
      return ", and too few spares are left to decode each process row";

    plan_.slots = mended.slots;
    plan_.first_kept = plan_.cut = plan_.restored_at = *step;
    plan_.is_catching_up = false;
    plan_.has_replacement = true;
    for (SlotRanks& slot : plan_.slots) {
      if (slot.formed) std::tie(slot.formed, slot.held) = std::tie(plan_.epoch, *step);
    }
    start_new_columns(*step);
    plan_.batches = plan_row_decodes(plan_);
    return {};
  }

  std::string slots_out() const {
    MatrixPlan without_them = plan_;
    drop_slots(without_them, is_broken);
    return describe_slots_out(problem_.checksums() - without_them.redundancy(),
                              problem_.checksums());
  }

  /// The latest step to which all surviving columns can go back.
  std::optional<Step> common_step() const {
    if (!previous_.batches.empty() && !previous_.decodes_rows()) return {};
    Range<Step> steps{plan_.first_kept, tiling_.end() + 1};
    for (const SlotRanks& slot : plan_.slots) {
      for (const Row row : slot.ranks.ids()) {
        if (!slot.formed || slot.is_empty_in(row)) continue;
        const Promise& promise = reports_.promises.at(slot.ranks[row]);
        const Range<Step> own = promise.adopted < *slot.formed
                                    ? Range{slot.held, slot.held + 1}
                                    : promise.state->matrices.at(problem_.id).can_return_to;
        steps = {std::max(steps.first, own.first), std::min(steps.last, own.last)};
      }
    }
    return steps.size() > 0 ? std::optional(steps.last - 1) : std::nullopt;
  }

  // The slots that need the fewest spares get theirs first.
  void mend_slots(By<Slot, SlotRanks>& slots) const {
    std::set<Rank> free = plan_.free_among(members_);
    for (const Index needed : Range{Index{1}, tiling_.process_rows + 1}) {
      for (SlotRanks& slot : slots) {
        if (count_vacancies(slot) == needed && needed <= std::ssize(free))
          fill_vacancies(slot, free, slots, reports_.next, problem_.checksums());
      }
    }
  }

  const MatrixPlan& previous_;
  const Reports& reports_;
  const std::vector<Rank>& members_;
  MatrixPlan plan_;
  const Problem& problem_;
  const Tiling& tiling_;
};

}  // namespace

MatrixPlan first_matrix_plan(const Problem& problem, const Reports& reports) {
  return next_matrix_plan(
      {.problem = problem,
       .weights = choose_weights(problem.tiling.group_width, problem.checksums())},
      reports);
}

MatrixPlan next_matrix_plan(const MatrixPlan& previous, const Reports& reports) {
  return MatrixPlanBuilder(previous, reports).run();
}

}  // namespace hotlu::ft
