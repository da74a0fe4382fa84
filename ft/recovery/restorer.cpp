#include "ft/recovery/restorer.hpp"

#include <algorithm>

namespace hotlu::ft {
namespace {

constexpr Index kColumnsInFlight = 2;  // One arrives while the other is added.

}  // namespace

Restorer::Restorer(std::shared_ptr<const Plan> plan, RestoreClient* slot, MemberTree& tree,
                   Sender<RestoreMessage> send)
    : plan_(std::move(plan)),
      slot_(slot),
      tree_(tree),
      send_(std::move(send)),
      batches_(plan_->batches.size()) {}

// A pinned column holds the factorization back once the window is used up, so only as many are
// pinned as can be pulled in about a step. A conversion needs a column of scratch memory.
Index Restorer::concurrent_batches() const {
  constexpr Index kSharesPerStep = 6;
  const Index batches = std::ssize(batches_);
  if (plan_->is_halted()) return batches;
  if (plan_->batches.front().converts) return 1;
  return std::max(Index{2}, batches * kSharesPerStep / plan_->problem.tiling.group_width);
}

void Restorer::advance() {
  if (is_done()) return;
  for (Index number = 0; number < std::ssize(batches_); ++number) {
    if (number == begun_ && begun_ < done_ + concurrent_batches()) pin(begun_++);
    BatchState& state = progress(number);
    if (state.phase == Phase::pinned) {
      if (const auto step = tree_.take_result({Topic::Kind::batch_step, number})) {
        state.step = Step(*step);
        begin_sums(number);
      }
    }
    // A column must not be ahead of its own slot's log.
    if (state.phase == Phase::summing && state.terms_left == 0 &&
        (state.targets.empty() || slot_->panels().last >= state.step)) {
      state.phase = Phase::summed;
      tree_.vote({Topic::Kind::batch_done, number});
    }
    if (state.phase == Phase::summed && tree_.take_result({Topic::Kind::batch_done, number}))
      end(number);
  }
  pull();
  serve();
}

void Restorer::pin(Index number) {
  // The next panel, which all are waiting for, is not held up by a pin.
  const Tiling& tiling = plan_->problem.tiling;
  const bool has_next_panel = !plan_->is_halted() && plan_->cut < tiling.end() &&
                              batch(number).groups.contains(tiling.group_of(plan_->cut));
  Step step = has_next_panel ? plan_->cut + 1 : Step(0);
  for (const Group g : batch(number).groups) {
    if (is_source(g)) step = std::max(step, slot_->pin(g));
  }
  for (const Restore& restore : batch(number).restores) {
    if (slot_ == nullptr || restore.target != slot_->coords().slot) continue;
    progress(number).targets[restore.group].position = restore.position;
    step = std::max(step, slot_->panels().first);
    // A factored column comes back as it was. A checksum makes room only once its group is done.
    const auto k = plan_->problem.factored_at(restore.group, restore.position, plan_->cut);
    if (k) step = std::max(step, *k + 1);
    if (batch(number).converts) step = std::max(step, tiling.steps_of(restore.group).last);
  }
  progress(number).phase = Phase::pinned;
  progress(number).step = step;
  tree_.vote({Topic::Kind::batch_step, number}, step.value);
}

void Restorer::begin_sums(Index number) {
  BatchState& state = progress(number);
  state.phase = Phase::summing;
  ++agreed_;
  for (const Group g : batch(number).groups) {
    if (is_source(g)) slot_->pin_at(g, state.step);
  }
  const runtime::Codelet& codelet = plan_->stage == Stage::encoding ? codelets::kEncode
                                    : plan_->is_halted()            ? codelets::kRebuildOnAnyWorker
                                                                    : codelets::kRebuild;
  for (auto& [g, target] : state.targets) {
    target.sum = slot_->tiles().begin_sum(g, state.step, codelet, batch(number).converts);
    target.coefficients = plan_->code(g).coefficients(target.position);
    for (const Share& share : plan_->table[g]) {
      if (!share.slot) continue;
      to_pull_.emplace_back(*share.slot, g);
      ++state.terms_left;
    }
  }
}

void Restorer::pull() {
  for (; pulling_ < kColumnsInFlight && !to_pull_.empty(); ++pulling_, to_pull_.pop_front()) {
    const auto [source, g] = to_pull_.front();
    send_(plan_->rank_at(source, slot_->coords().row), plan_->epoch, ShareRequest{g});
  }
}

void Restorer::serve() {
  std::erase_if(pulls_, [this](const std::pair<Rank, Group>& pull) {
    const Group g = pull.second;
    if (batch_of(g).phase < Phase::summing || !slot_->rests_at_pin(g)) return false;
    const Range<Step> steps = plan_->problem.tiling.steps_of(g);
    const auto& pivots = slot_->pivots();
    ShareData share{g, *plan_->position_of(slot_->coords().slot, g), slot_->tiles().column(g),
                    slot_->tiles().l_code(g)};
    share.pivots.insert(pivots.lower_bound(steps.first),
                        pivots.lower_bound(std::clamp(batch_of(g).step, steps.first, steps.last)));
    send_(pull.first, plan_->epoch, std::move(share));
    return true;
  });
}

void Restorer::on(Rank /*from*/, const ShareData& share) {
  BatchState& state = batch_of(share.group);
  const Target& target = state.targets.at(share.group);
  const auto [u, l] = target.coefficients[share.position];
  slot_->pivots().insert(share.pivots.begin(), share.pivots.end());

  if (share.l_code.size > 0) slot_->tiles().add(target.sum, {share.l_code, true, {}, u, l}, {});
  const auto k = plan_->problem.factored_at(share.group, share.position, state.step);
  slot_->tiles().add(target.sum, {share.column, false, k, u, l}, callbacks_.guard([this, &state] {
    --state.terms_left;
    --pulling_;
  }));
}

void Restorer::end(Index number) {
  BatchState& state = progress(number);
  for (const Group g : batch(number).groups) {
    if (is_source(g)) slot_->unpin(g);
  }
  for (const auto& [g, target] : state.targets) slot_->join(target.sum, target.position);
  state.targets.clear();
  state.phase = Phase::done;
  ++done_;
}

void Restorer::hand_over(const Plan& later) {
  for (const BatchState& state : batches_) {
    for (const auto& [g, target] : state.targets) {
      const std::optional<Position> position = later.position_of(slot_->coords().slot, g);
      if (position && later.table[g][*position].vector == plan_->table[g][target.position].vector)
        slot_->join(target.sum, target.position);
    }
  }
}

std::vector<Index> Restorer::finished_batches() const {
  std::vector<Index> numbers;
  for (Index number = 0; const BatchState& state : batches_) {
    if (state.phase >= Phase::summed) numbers.push_back(number);
    ++number;
  }
  return numbers;
}

std::optional<Step> Restorer::first_panel_needed() const {
  std::optional<Step> first;
  for (const BatchState& state : batches_) {
    if (!state.targets.empty()) first = std::min(first.value_or(state.step), state.step);
  }
  return first;
}

bool Restorer::is_source(Group g) const {
  return slot_ != nullptr && plan_->position_of(slot_->coords().slot, g);
}

Restorer::BatchState& Restorer::batch_of(Group g) {
  const auto found = std::ranges::find_if(
      plan_->batches, [g](const RestoreBatch& batch) { return batch.groups.contains(g); });
  return progress(found - plan_->batches.begin());
}

}  // namespace hotlu::ft
