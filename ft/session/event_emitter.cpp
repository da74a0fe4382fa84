#include "ft/session/event_emitter.hpp"

#include "ft/recovery/plan_text.hpp"

namespace hotlu::ft {

// A loss stays in all later plans: a plan that any survivor has adopted is built upon.
void EventEmitter::adopt(const Plan& plan) {
  for (std::size_t i = failures_.size(); i < plan.losses.size(); ++i) {
    failures_.push_back({static_cast<int>(plan.losses[i].rank.value), plan.losses[i].step.value});
    noticed_at_.push_back(environment_.now() - plan.losses[i].age);
  }
  if (plan.problem.id != problem_) reached_ = Step(0);
  problem_ = plan.problem.id;
}

void EventEmitter::establish(const Plan& plan) {
  const bool is_factoring = plan.stage == Stage::factoring;
  tell_rebuilds(plan);
  while (told_ < failures_.size()) {
    const Loss& loss = plan.losses[told_];
    const Failure& failure = failures_[told_++];
    if (is_factoring) reach(plan, Step(failure.step));
    Event event{.kind = Event::Kind::failure, .step = failure.step, .rank = failure.rank};
    if (loss.slot) event.slot = loss.slot->value;
    event.redundancy_before = loss.redundancy_before;
    announce(plan, event);
    tell_rebuilds(plan);
  }
  if (!is_factoring || !plan.is_halted()) tell_replacements(plan);
}

void EventEmitter::tell_replacements(const Plan& plan) {
  for (; replaced_ < told_; ++replaced_) {
    Failure& failure = failures_[replaced_];
    failure.pause_seconds = environment_.now() - noticed_at_[replaced_];
    if (plan.stage == Stage::lost) continue;
    announce(plan, {.kind = Event::Kind::replaced,
                    .step = failure.step,
                    .rank = failure.rank,
                    .text = describe(plan.losses[replaced_])});
  }
}

void EventEmitter::tell_rebuilds(const Plan& plan) {
  if (rebuilt_ == told_ || !plan.losses[told_ - 1].rebuilt) return;
  tell_replacements(plan);
  for (; rebuilt_ < told_; ++rebuilt_) {
    if (plan.losses[rebuilt_].has_degraded())
      failures_[rebuilt_].rebuild_seconds = environment_.now() - noticed_at_[rebuilt_];
  }
  announce(plan, {.kind = Event::Kind::rebuilt,
                  .step = reached_.value,
                  .text = "rebuilt; redundancy is whole again"});
}

void EventEmitter::reach(const Plan& plan, Step k) {
  for (; reached_ < k; ++reached_)
    announce(plan, {.kind = Event::Kind::step, .step = reached_.value});
}

void EventEmitter::announce(const Plan& plan, Event event) {
  event.seconds = environment_.now() - start_;
  event.leader = plan.members.front() == self_;
  event.steps = plan.stage == Stage::idle ? 0 : plan.problem.tiling.end().value;
  event.redundancy_left = static_cast<int>(plan.redundancy());
  environment_.announce(event);
}

}  // namespace hotlu::ft
