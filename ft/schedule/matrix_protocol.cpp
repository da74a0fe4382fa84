#include "ft/schedule/matrix_protocol.hpp"

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

// What a death does on a survivor. Its slot is either unbroken, and goes on where it was; or is
// formed anew and empty; or, if process rows are decoded, is formed anew with the columns it had.
void MatrixProtocol::adopt(const Membership& job, std::shared_ptr<const MatrixPlan> plan,
                           bool is_wiped) {
  plan_ = std::move(plan);
  const std::optional<GridCoords> coords =
      plan_->has_tiles() ? plan_->coords_of(self_) : std::nullopt;
  std::map<Group, Position> columns;
  for (const Group g : plan_->column_map.ids()) {
    if (const auto position = coords ? plan_->position_of(*coords, g) : std::nullopt)
      columns[g] = *position;
  }
  const bool is_unbroken = coords && slot_ && slot_->coords == *coords;
  const bool keeps_columns = is_unbroken || (slot_ && !columns.empty());

  // Restores that the plan records as finished are kept. The others are dropped and planned again.
  if (keeps_columns) restorer_->hand_over(*plan_);
  restorer_.reset();
  if (!is_unbroken) {
    if (slot_) most_held_ = std::max(most_held_, steps_.slot->slot_held);
    slot_.reset();
    steps_.slot.reset();
  }
  // The tiles are wiped only now, since until this plan the slot's exchanges could still use them.
  if (is_wiped) algorithm_->tiles().wipe();

  if (coords) {
    if (!is_unbroken) enter_slot(*coords, keeps_columns);
    slot_->log.adopt(plan_);       // Drops the panels that only some ranks of the slot hold.
    slot_->schedule.adopt(plan_);  // Hot replacement: a checksum just gets a column's position.
  }
  for (const auto& [g, position] : columns) {
    if (!is_unbroken) {
      codelets::Tiles& tiles = algorithm_->tiles();
      keeps_columns ? tiles.seal(g) : tiles.seal_loaded(g, plan_->problem.first_step());
      slot_->schedule.take_in(g, position, steps_.slot->held);
    }
    HOTLU_ASSERT(steps_.slot->columns[g], "a rank holds what the column map says");
  }

  steps_.floor = steps_.reached = steps_.highest_claim = plan_->first_kept;
  has_voted_ = has_caught_up_ = false;
  tree_.emplace(job, self_, send_.tree);
  restorer_.emplace(plan_, self_, slot_ ? &slot_->schedule : nullptr, *tree_, send_.restores);
}

void MatrixProtocol::enter_slot(GridCoords coords, bool keeps_columns) {
  codelets::Tiles& tiles = algorithm_->tiles();
  const Step first = plan_->slots[coords.slot].held;
  if (keeps_columns) {
    // All ranks go back to one step, at which each process row can decode its lost tiles.
    tiles.check_all();
    tiles.history.undo_from(first);
  } else {
    tiles.set_row(coords.row);
    tiles.history = codelets::History(plan_->problem.codes_by_row());
    tiles.notes.clear();
  }
  slot_.emplace(coords, steps_.slot.emplace(Steps::InSlot{first}), *algorithm_, send_);
}

// The slot that holds the most panels sends the other slots what they lack.
void MatrixProtocol::resume() {
  if (slot_ && slot_->coords.slot == plan_->log_slot)
    slot_->log.send_again({plan_->first_kept, plan_->cut});
}

void MatrixProtocol::advance(Limits limits) {
  if (!plan_->has_tiles()) return;
  const Progress all = progress();
  steps_.floor = std::max(steps_.floor, all.applied);

  if (slot_) slot_->log.publish_own();
  restorer_->advance();
  Progress own{limits.claims, limits.claims};
  if (slot_) {
    // The lookahead window bounds the panels in the log, and so the memory.
    run_schedule(limits, all.applied + plan_->problem.tuning.lookahead + 1);
    const Step applied = steps_.applied(plan_->problem);
    slot_->log.release_before(
        std::min({steps_.floor, applied, restorer_->first_panel_needed().value_or(applied)}));
    algorithm_->tiles().history.forget_before(steps_.floor);
    own = {std::min(own.held, steps_.slot->slot_held), std::min(own.applied, applied)};
  }
  steps_.highest_claim = std::max(steps_.highest_claim, own.applied);
  tree_->set_own(own);
  steps_.reached = progress().held;
  steps_.assert_order(*plan_);
  // The root of the tree gets no message when its own progress has moved the window.
  if (progress().applied > all.applied) return advance(limits);
  if (plan_->is_catching_up && !plan_->is_halted() && restorer_->is_done())
    vote_when_caught_up(limits);
}

void MatrixProtocol::keep_updating(Limits limits) {
  if (slot_) run_schedule(limits, Step(0));
}

// Updates of columns beyond the next panel's group have a window too, since a restore must wait
// until the slowest slot has drawn level with the fastest.
void MatrixProtocol::run_schedule(Limits limits, Step window) {
  limits.work = std::min(limits.work, plan_->end());
  limits.panels = window;
  limits.far_updates = steps_.floor + std::max(plan_->problem.tuning.lookahead, Index{2});
  if (plan_->is_halted()) limits.panels = limits.far_updates = Step(0);
  slot_->schedule.advance(limits);
}

void MatrixProtocol::vote_when_caught_up(const Limits& limits) {
  const Step restored_at = std::max(plan_->restored_at, restorer_->last_step());
  const Step passed = std::max(steps_.highest_claim, std::min(restored_at, limits.pause));
  if ((!slot_ || steps_.applied(plan_->problem) >= passed) && !std::exchange(has_voted_, true))
    tree_->vote({Topic::Kind::caught_up});
  if (tree_->take_result({Topic::Kind::caught_up})) has_caught_up_ = true;
}

void MatrixProtocol::on(Rank from, const TreeMessage& message) {
  std::visit([&](const auto& kind) { tree_->on(from, kind); }, message);
  steps_.reached = progress().held;
}

void MatrixProtocol::on(Rank from, const ChainMessage& message) {
  HOTLU_ASSERT(slot_, "a spare gets no share");
  restorer_->on(from, message);
}

void MatrixProtocol::on(Rank from, const PanelLogMessage& message) {
  HOTLU_ASSERT(slot_, "a spare gets no panel");
  std::visit([&](const auto& kind) { slot_->log.on(from, kind); }, message);
}

void MatrixProtocol::on(Epoch formed, const SlotMessage& message) {
  if (slot_ && slot_->coords.formed == formed) slot_->schedule.on(message);
}

MatrixState MatrixProtocol::state() const {
  MatrixState state{.floor = steps_.floor,
                    .finished_batches = restorer_->finished_batches(),
                    .restored_at = restorer_->last_step(),
                    .has_caught_up = has_caught_up_,
                    .can_stop_at = most_held_};
  if (!slot_) return state;
  state.held = steps_.slot->held;
  // A column that a restore has pinned may begin its panel even while the ranks agree on a plan.
  const bool may_begin_panel = !restorer_->is_done() || steps_.slot->latest_panel >= state.held;
  state.can_stop_at = std::max(most_held_, state.held + (may_begin_panel ? 1 : 0));
  // No undoing is offered while a restore is under way, since a restored column cannot go back.
  if (restorer_->is_done() || plan_->decodes_rows() || plan_->stage == Stage::encoding) {
    state.can_return_to = {std::max(steps_.floor, steps_.slot->latest_join),
                           steps_.applied(plan_->problem) + 1};
  }
  return state;
}

bool MatrixProtocol::wants_new_plan() const {
  if (tree_->links().parent) return false;
  if (plan_->is_catching_up && !plan_->is_halted()) return has_caught_up_;
  return !plan_->batches.empty() && restorer_->is_done();
}

Progress MatrixProtocol::progress() const {
  return tree_->progress().value_or(Progress{plan_->first_kept, plan_->first_kept});
}

bool MatrixProtocol::is_at_rest() const {
  return plan_->stage == Stage::coded && plan_->batches.empty() && !plan_->is_catching_up &&
         tree_->progress() && tree_->progress()->applied == plan_->end() &&
         steps_.floor == plan_->end();
}

}  // namespace hotlu::ft
