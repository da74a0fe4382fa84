#include "ft/session/event_emitter.hpp"

#include <cmath>

#include "ft/plan/plan_text.hpp"

namespace hotlu::ft {

// A loss stays in all later plans, since the next plan builds on any plan that a survivor adopted.
void EventEmitter::adopt(const Plan& plan) {
  drop_old_failures(plan);
  for (std::size_t i = failures_.size(); i < plan.losses.size(); ++i) {
    const Loss& loss = plan.losses[i];
    failures_.push_back({.rank = static_cast<int>(loss.rank.value),
                         .step = loss.step.value,
                         .cause = loss.reason.cause,
                         .host = loss.reason.host,
                         .error = loss.reason.error,
                         .finding = loss.reason.finding});
    noticed_at_.push_back(environment_.now() - loss.age);
  }
  redundancy_ = static_cast<int>(plan.redundancy().value_or(0));
  // While a product's result is stored, the job stays at the end of the product's steps.
  const MatrixPlan* const latest = plan.find(plan.latest);
  if (std::exchange(latest_, plan.latest) != plan.latest &&
      (latest == nullptr || latest->problem.has_steps())) {
    reached_ = latest != nullptr ? latest->problem.first_step() : Step(0);
    must_tell_resumption_ = latest != nullptr && latest->problem.resumed;
  }
}

void EventEmitter::drop_old_failures(const Plan& plan) {
  const Index count =
      std::min(plan.losses_dropped - std::exchange(first_failure_, plan.losses_dropped),
               std::ssize(failures_));
  failures_.erase(failures_.begin(), failures_.begin() + count);
  noticed_at_.erase(noticed_at_.begin(), noticed_at_.begin() + count);
  for (std::size_t* const announced : {&told_, &replaced_, &rebuilt_})
    *announced -= std::min(*announced, static_cast<std::size_t>(count));
}

void EventEmitter::establish(const Plan& plan) {
  const MatrixPlan* const latest = plan.find(plan.latest);
  const bool takes_steps = latest != nullptr && latest->stage == Stage::coded;
  if (takes_steps && std::exchange(must_tell_resumption_, false)) {
    const Step first = latest->problem.first_step();
    announce(plan, {.kind = Event::Kind::resumed,
                    .step = first.value,
                    .text = "resumed at step " + std::to_string(first.value) + " of " +
                            std::to_string(latest->problem.tiling.end().value),
                    .serial = plan.latest.value});
  }
  tell_damage(plan);
  tell_rebuilds(plan);
  while (told_ < failures_.size()) {
    const Loss& loss = plan.losses[told_];
    const Failure& failure = failures_[told_++];
    if (takes_steps) reach(plan, std::min(Step(failure.step), latest->problem.tiling.end()));
    Event event{.kind = Event::Kind::failure,
                .step = failure.step,
                .rank = failure.rank,
                .cause = failure.cause,
                .host = failure.host,
                .error = failure.error,
                .finding = failure.finding};
    if (loss.coords)
      std::tie(event.slot, event.row) = std::tie(loss.coords->slot.value, loss.coords->row.value);
    event.together = loss.together;
    event.serial = first_failure_ + static_cast<Index>(told_) - 1;
    event.redundancy_before = loss.redundancy_before;
    announce(plan, event);
    tell_rebuilds(plan);
  }
  const auto waits = [](const auto& entry) {
    return entry.second.stage == Stage::coded && entry.second.is_halted();
  };
  if (std::ranges::none_of(plan.matrices, waits)) tell_replacements(plan);
  tell_of_members(plan);
  if (is_quiet_ && takes_steps) reach(plan, latest->cut);
  is_quiet_ = false;
}

void EventEmitter::tell_of_members(const Plan& plan) {
  const auto about = [&](Event::Kind kind, Rank rank, Step step, const std::string& what) {
    const Contact& contact = plan.contacts.at(rank);
    return Event{.kind = kind,
                 .step = step.value,
                 .rank = static_cast<int>(rank.value),
                 .text = name_ranks({rank}) + " on " + contact.host + what,
                 .pids = {contact.pid},
                 .host = contact.host,
                 .serial = rank.value};
  };
  for (auto rank = std::ranges::lower_bound(plan.members, next_to_join_);
       rank != plan.members.end(); next_to_join_ = *rank++ + 1)
    announce(plan, about(Event::Kind::joined, *rank, reached_, " has joined"));
  for (const SlowMember& member : plan.slow) {
    if (std::ranges::count(slow_, member.rank.value, &SlowRank::rank) > 0) continue;
    const Index tenths = std::lround(10 * member.factor);
    Event event =
        about(Event::Kind::slow, member.rank, member.step,
              " takes " + std::to_string(tenths / 10) + '.' + std::to_string(tenths % 10) +
                  " times as long as the others to compute");
    event.factor = member.factor;
    slow_.push_back({event.rank, event.step, event.factor, event.host});
    announce(plan, event);
  }
}

void EventEmitter::tell_replacements(const Plan& plan) {
  for (; replaced_ < told_; ++replaced_) {
    Failure& failure = failures_[replaced_];
    failure.pause_seconds = environment_.now() - noticed_at_[replaced_];
    const MatrixPlan* const latest = plan.find(plan.latest);
    if (plan.losses[replaced_].stage == Stage::lost ||
        (latest != nullptr && latest->stage == Stage::lost))
      continue;
    announce(plan, {.kind = Event::Kind::replaced,
                    .step = failure.step,
                    .rank = failure.rank,
                    .text = describe(plan.losses[replaced_]),
                    .pause_seconds = failure.pause_seconds,
                    .serial = losses_told()});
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
                  .text = "rebuilt; redundancy is whole again",
                  .serial = first_failure_ + static_cast<Index>(told_)});
}

void EventEmitter::tell_damage(const Plan& plan) {
  while (resent_.size() < plan.damaged_links.size()) {
    const auto [from, to, step] = plan.damaged_links[resent_.size()];
    const Resent& link = resent_.emplace_back(
        Resent{static_cast<int>(from.value), static_cast<int>(to.value), step.value,
               environment_.host_of(from), environment_.host_of(to)});
    announce(plan,
             {.kind = Event::Kind::resent,
              .step = link.step,
              .text = "a message from " + name_ranks({from}) + " on " + link.from_host + " to " +
                      name_ranks({to}) + " on " + link.to_host + " was damaged at step " +
                      std::to_string(link.step) + ", and was sent again",
              .resent = link,
              .serial = std::ssize(resent_)});
  }
}

void EventEmitter::reach(const Plan& plan, Step k) {
  for (; reached_ < k; ++reached_)
    announce(plan,
             {.kind = Event::Kind::step, .step = reached_.value, .serial = plan.latest.value});
}

void EventEmitter::announce(const Plan& plan, Event event) {
  if (is_quiet_) return;
  event.seconds = environment_.now() - start_;
  event.leader = plan.members.front() == self_;
  if (const MatrixPlan* const latest = plan.find(plan.latest))
    event.steps = latest->problem.tiling.end().value;
  event.redundancy_left = redundancy_;
  environment_.announce(event);
}

}  // namespace hotlu::ft
