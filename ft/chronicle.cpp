#include "ft/chronicle.hpp"

#include <utility>

#include "ft/narrative.hpp"

namespace hotlu::ft {

// A loss stays in all later plans: a plan that any survivor has adopted is built upon.
void Chronicle::adopt(const Plan& plan) {
  for (std::size_t i = failures_.size(); i < plan.losses.size(); ++i) {
    failures_.push_back({static_cast<int>(plan.losses[i].rank.value), plan.losses[i].step.value});
    noticed_at_.push_back(world_.now() - plan.losses[i].age);
  }
  if (plan.problem.id != problem_) reached_ = Step(0);
  problem_ = plan.problem.id;
}

void Chronicle::establish(const Plan& plan) {
  const auto event = [&](Event::Kind kind, std::size_t i) {
    return Event{.kind = kind, .step = failures_[i].step, .rank = failures_[i].rank};
  };
  const bool is_factoring = plan.stage == Stage::factoring;
  if (is_factoring && told_ < failures_.size()) reach(plan, plan.losses.back().step);
  for (; told_ < failures_.size(); ++told_) announce(plan, event(Event::Kind::failure, told_));

  const bool is_whole = plan.redundancy() == plan.problem.checksums;
  if (is_factoring && !is_whole) is_degraded_ = true;
  if (is_factoring && plan.is_halted()) return;

  for (; replaced_ < failures_.size(); ++replaced_) {
    failures_[replaced_].pause_seconds = world_.now() - noticed_at_[replaced_];
    if (plan.stage == Stage::lost) continue;
    Event replaced = event(Event::Kind::replaced, replaced_);
    replaced.text = plan.losses[replaced_].text;
    announce(plan, std::move(replaced));
  }

  if (is_factoring && !is_whole) return;
  if (std::exchange(is_degraded_, false) && is_factoring) {
    for (std::size_t i = rebuilt_; i < failures_.size(); ++i) {
      failures_[i].rebuild_seconds = world_.now() - noticed_at_[i];
    }
    announce(plan, {.kind = Event::Kind::rebuilt,
                    .step = reached_.value,
                    .text = "rebuilt; " + describe_redundancy(plan)});
  }
  rebuilt_ = failures_.size();
}

void Chronicle::reach(const Plan& plan, Step k) {
  for (; reached_ < k; ++reached_)
    announce(plan, {.kind = Event::Kind::step, .step = reached_.value});
}

void Chronicle::announce(const Plan& plan, Event event) {
  event.seconds = world_.now() - start_;
  event.leader = plan.members.front() == self_;
  event.steps = plan.stage == Stage::idle ? 0 : plan.problem.tiling.end().value;
  event.redundancy_left = static_cast<int>(plan.redundancy());
  world_.announce(event);
}

}  // namespace hotlu::ft
