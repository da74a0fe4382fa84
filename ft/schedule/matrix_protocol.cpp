#include "ft/schedule/matrix_protocol.hpp"

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

void MatrixProtocol::adopt(const Membership& job, std::shared_ptr<const MatrixPlan> plan,
                           bool is_wiped) {
  plan_ = std::move(plan);
  join_slot(is_wiped);
  floor_ = highest_claim_ = plan_->first_kept;
  has_voted_ = has_caught_up_ = false;
  restorer_.reset();
  tree_.emplace(job, self_, send_.tree);
  restorer_.emplace(plan_, slot_ ? &slot_->schedule : nullptr, *tree_, send_.restores);
}

void MatrixProtocol::join_slot(bool is_wiped) {
  const std::optional<GridCoords> coords =
      plan_->has_tiles() ? plan_->coords_of(self_) : std::nullopt;
  std::map<Group, Position> columns;
  for (const Group g : plan_->column_map.ids()) {
    if (const auto position = coords ? plan_->position_of(*coords, g) : std::nullopt)
      columns[g] = *position;
  }
  const bool stays = coords && slot_ && slot_->coords == *coords;
  // A slot that is formed anew has columns only if it has loaded them, or if rows are decoded.
  const bool goes_back = slot_ && !stays && !columns.empty();
  if (stays || goes_back) restorer_->hand_over(*plan_);
  Pivots pivots = goes_back ? std::move(slot_->log.pivots) : Pivots();
  if (!stays) slot_.reset();
  // A wipe waits for this plan, since until then the rank still takes part in exchanges.
  codelets::Tiles& tiles = algorithm_->tiles();
  if (is_wiped) tiles.wipe();
  if (!coords) return;

  const Step first = plan_->slots[coords->slot].held;
  if (!stays) {
    if (goes_back) {
      tiles.check_all();
      tiles.history.undo_from(first);
    } else {
      tiles.set_row(coords->row);
      tiles.history = codelets::History(plan_->problem.codes_by_row());
    }
    slot_.emplace(*coords, first, *algorithm_, send_.panels, send_.in_slot);
    slot_->log.pivots = std::move(pivots);
  }
  slot_->log.adopt(plan_);
  slot_->schedule.adopt(plan_);
  for (const auto& [g, position] : columns) {
    if (!stays) {
      tiles.seal(g);
      slot_->schedule.take_in(g, position, first);
    }
    HOTLU_ASSERT(slot_->schedule.column(g), "a rank holds what the column map says");
  }
}

void MatrixProtocol::resume() {
  if (slot_) slot_->log.resume();
}

void MatrixProtocol::advance(const Limits& limits) {
  if (!plan_->has_tiles()) return;
  const Progress all = progress();
  floor_ = std::max(floor_, all.applied);

  if (slot_) slot_->log.publish_own();
  restorer_->advance();
  Progress own{limits.claims, limits.claims};
  if (slot_) {
    auto& [coords, tiles, log, schedule] = *slot_;
    // The window bounds the panels in the log, and so memory.
    const Step window = all.applied + plan_->problem.lookahead + 1;
    schedule.advance({plan_->is_halted() ? Step(0) : window, far_limit(), limits.work});
    log.release_before(
        std::min({floor_, schedule.applied(), restorer_->first_panel_needed().value_or(floor_)}));
    tiles.history.forget_before(floor_);
    own = {std::min(own.held, log.slot_held()), std::min(own.applied, schedule.applied())};
  }
  highest_claim_ = std::max(highest_claim_, own.applied);
  tree_->set_own(own);
  // The root of the tree gets no message when its own progress has moved the window.
  if (progress().applied > all.applied) return advance(limits);
  if (plan_->is_catching_up && !plan_->is_halted() && restorer_->is_done()) catch_up(limits);
}

void MatrixProtocol::catch_up(const Limits& limits) {
  const Step restored_at = std::max(plan_->restored_at, restorer_->last_step());
  const Step passed = std::max(highest_claim_, std::min(restored_at, limits.waits));
  if ((!slot_ || slot_->schedule.applied() >= passed) && !std::exchange(has_voted_, true))
    tree_->vote({Topic::Kind::caught_up});
  if (tree_->take_result({Topic::Kind::caught_up})) has_caught_up_ = true;
}

void MatrixProtocol::keep_on(const Limits& limits) {
  if (slot_) slot_->schedule.advance({Step(0), far_limit(), limits.work});
}

// A slot gains nothing by being far ahead of the slowest, and a restore waits for that to catch up.
Step MatrixProtocol::far_limit() const {
  if (plan_->is_halted()) return Step(0);
  return floor_ + std::max(plan_->problem.lookahead, Index{2});
}

void MatrixProtocol::on(Rank from, const TreeMessage& message) {
  std::visit([&](const auto& kind) { tree_->on(from, kind); }, message);
}

void MatrixProtocol::on(Rank from, const RestoreMessage& message) {
  HOTLU_ASSERT(slot_, "a spare gets no share");
  std::visit([&](const auto& kind) { restorer_->on(from, kind); }, message);
}

void MatrixProtocol::on(Rank from, const PanelLogMessage& message) {
  HOTLU_ASSERT(slot_, "a spare gets no panel");
  std::visit([&](const auto& kind) { slot_->log.on(from, kind); }, message);
}

void MatrixProtocol::on(Epoch formed, const SlotMessage& message) {
  if (slot_ && slot_->coords.formed == formed) slot_->schedule.on(message);
}

// The last column is in use the longest.
bool MatrixProtocol::flip(Index bit) {
  for (Group g = plan_->problem.groups().last - 1; slot_ && g >= Group(0); g = g - 1) {
    if (!slot_->schedule.column(g)) continue;
    slot_->tiles.flip(g, bit);
    return true;
  }
  return false;
}

MatrixState MatrixProtocol::state() const {
  MatrixState state{.floor = floor_,
                    .finished_batches = restorer_->finished_batches(),
                    .restored_at = restorer_->last_step(),
                    .has_caught_up = has_caught_up_};
  if (!slot_) return state;
  state.held = slot_->log.held();
  // Sums that are still to join have no history.
  if (restorer_->is_done() || plan_->decodes_rows() || plan_->stage == Stage::encoding) {
    state.can_return_to = {std::max(floor_, slot_->schedule.latest_join()),
                           slot_->schedule.applied() + 1};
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

bool MatrixProtocol::is_done() const {
  return plan_->stage == Stage::coded && plan_->batches.empty() && !plan_->is_catching_up &&
         tree_->progress() && tree_->progress()->applied == plan_->problem.tiling.end();
}

}  // namespace hotlu::ft
