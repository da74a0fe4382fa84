#include "ft/recovery/restorer.hpp"

#include <algorithm>

namespace hotlu::ft {

Restorer::Restorer(std::shared_ptr<const MatrixPlan> plan, RestoreClient* slot, MemberTree& tree,
                   Sender<RestoreMessage> send)
    : plan_(std::move(plan)), slot_(slot), tree_(tree) {
  if (slot_ != nullptr) chain_.emplace(plan_, *slot_, std::move(send));
}

// Just enough to keep the chain full. Pinned columns go first, so with few of them the slowest
// source has the first batch ready soon, and the target has work early. A conversion needs a column
// of scratch memory.
Index Restorer::concurrent_batches() const {
  const Index batches = std::ssize(plan_->batches);
  if (plan_->stage == Stage::encoding) return batches;
  if (plan_->batches.front().converts) return 1;
  if (plan_->problem.is_constant(Group(0))) return batches;  // They pin nothing.
  return 2 + batches / 4;
}

void Restorer::advance() {
  if (is_done()) return;
  for (; finished_everywhere_ < finished_here_ &&
         tree_.take_result({Topic::Kind::batch_done, finished_everywhere_});
       ++finished_everywhere_)
    join_sums(finished_everywhere_);
  while (pinned_ <
         std::min(std::ssize(plan_->batches), finished_everywhere_ + concurrent_batches()))
    pin(pinned_++);
  while (const auto step = tree_.take_result({Topic::Kind::batch_step, std::ssize(steps_)})) {
    const Index number = std::ssize(steps_);
    steps_.emplace_back(*step);
    if (target_steps_.contains(number)) target_steps_[number] = steps_.back();
    if (chain_) chain_->begin(number, steps_.back());
  }
  if (chain_) chain_->advance();
  while (has_finished(finished_here_)) tree_.vote({Topic::Kind::batch_done, finished_here_++});
}

void Restorer::pin(Index number) {
  const RestoreBatch& batch = plan_->batches[static_cast<std::size_t>(number)];
  Step step(0);
  for (const auto& [g, position, target] : batch.restores) {
    if (slot_ == nullptr || plan_->problem.is_constant(g)) break;
    const GridCoords coords = slot_->coords();
    if (plan_->shares_in(coords.row, g)[position].slot) continue;
    if (plan_->position_of(coords, g)) step = std::max(step, slot_->pin(g));
    if (target != coords.slot) continue;
    step = std::max(step, slot_->panels().first);
    // A factored column comes back as it was. A checksum makes room only once its group is done.
    const auto k = plan_->problem.factored_at(g, position, plan_->cut);
    if (k) step = std::max(step, *k + 1);
    if (batch.converts) step = std::max(step, plan_->problem.end_of(g));
    target_steps_[number] = step;
  }
  tree_.vote({Topic::Kind::batch_step, number}, step.value);
}

// A target has finished only once its slot holds every panel before the sum's step.
bool Restorer::has_finished(Index number) const {
  if (number == std::ssize(steps_) || (chain_ && !chain_->has_finished(number))) return false;
  return !target_steps_.contains(number) || slot_->panels().last >= target_steps_.at(number);
}

void Restorer::join_sums(Index number) {
  target_steps_.erase(number);
  if (!chain_) return;
  for (const Group g : plan_->batches[static_cast<std::size_t>(number)].groups) {
    if (const auto target = chain_->targets.extract(g))
      slot_->join(target.mapped().sum, target.mapped().position);
  }
}

void Restorer::hand_over(const MatrixPlan& later) {
  for (const auto& [g, target] : chain_->targets) {
    const std::optional<Position> position = later.position_of(slot_->coords(), g);
    if (position &&
        later.column_map[g][*position].vector == plan_->column_map[g][target.position].vector)
      slot_->join(target.sum, target.position);
  }
}

Step Restorer::last_step() const { return steps_.empty() ? Step(0) : std::ranges::max(steps_); }

std::optional<Step> Restorer::first_panel_needed() const {
  std::optional<Step> first;
  for (const auto& [number, step] : target_steps_) first = std::min(first.value_or(step), step);
  return first;
}

}  // namespace hotlu::ft
