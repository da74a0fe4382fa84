#include "ft/injection/injector.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace hotlu::ft {
namespace {

using Phase = Fault::Phase;

Step last_step(const Plan& plan) { return plan.problem.tiling.end() - 1; }

Step step_at(double share, const Plan& plan) {
  return Step(static_cast<Index>(share * static_cast<double>(plan.problem.tiling.end().value)));
}

/// The step by which a fault strikes, if it does so while factoring.
std::optional<Step> latest_step(const Fault& fault, const Plan& plan) {
  if (fault.seconds || fault.phase == Phase::solve || fault.phase == Phase::write) return {};
  if (fault.phase == Phase::encode) return Step(0);
  return fault.phase == Phase::rebuild ? last_step(plan) : std::min(fault.step, last_step(plan));
}

}  // namespace

Injector::Injector(const std::vector<Fault>& faults, Rank self, double start)
    : self_(self), start_(start) {
  for (const Fault& fault : faults) {
    if (fault.rank == self) own_.push_back(fault);
    std::mt19937_64 random(fault.seed);
    for (Index i = 0; i < fault.count; ++i) {
      wipes_.push_back({std::ldexp(static_cast<double>(random() >> 11), -53), random()});
    }
  }
  std::ranges::sort(wipes_, {}, &Wipe::when);
}

const Injector::Wipe* Injector::next_wipe(const Plan& plan) const {
  if (wipes_.empty()) return nullptr;
  const auto done = static_cast<std::size_t>(std::ranges::count(plan.losses, true, &Loss::wiped));
  return done < wipes_.size() ? &wipes_[done] : nullptr;
}

Step Injector::hold(const Plan& plan) const {
  const Wipe* const wipe = next_wipe(plan);
  Step step = wipe != nullptr ? step_at(wipe->when, plan) : plan.problem.tiling.end();
  for (const Fault& fault : own_) step = std::min(step, latest_step(fault, plan).value_or(step));
  return step;
}

Step Injector::gate(const Plan& plan, Step reached) const {
  Step step = plan.problem.tiling.end();
  for (const Fault& fault : own_) {
    const std::optional<Step> latest = latest_step(fault, plan);
    if (latest && reached < *latest) step = std::min(step, *latest);
  }
  return step;
}

bool Injector::is_due(const Fault& fault, const Scene& scene) {
  const Plan& plan = scene.plan;
  const std::optional<Step> k = latest_step(fault, plan);
  if (!k) return false;
  if (plan.stage == Stage::encoding)
    return fault.phase == Phase::encode && scene.rebuild.is_under_way();
  if (fault.phase == Phase::rebuild && scene.reached >= fault.step && scene.rebuild.is_under_way())
    return true;
  if (scene.reached < *k) return false;
  if (scene.station == nullptr) return true;

  using Mark = Pipeline::Mark;
  const Pipeline& pipeline = scene.station->pipeline;
  switch (fault.phase) {
    case Phase::panel:
      return plan.server(*k) != scene.station->seat.slot || *k < plan.cut ||
             pipeline.has_passed(Mark::panel_begun, *k);
    case Phase::broadcast: return scene.station->log.has() > *k;
    case Phase::swap:
      return pipeline.has_passed(Mark::swap_begun, *k) || !pipeline.will_update_at(*k);
    case Phase::update:
      return pipeline.has_passed(Mark::swap_begun, *k) ? pipeline.has_passed(Mark::update_begun, *k)
                                                       : !pipeline.will_update_at(*k);
    case Phase::rebuild: return plan.rounds.empty() || scene.rebuild.is_under_way();
    default: return true;
  }
}

template <class Condition>
std::optional<Fault::Kind> Injector::take_first(Condition is_due) {
  const auto due = std::ranges::find_if(own_, is_due);
  if (due == own_.end()) return {};
  const Fault::Kind kind = due->kind;
  own_.erase(due);
  return kind;
}

std::optional<Fault::Kind> Injector::take_due(const Scene& scene) {
  const Plan& plan = scene.plan;
  const Wipe* const wipe = next_wipe(plan);
  if (wipe != nullptr && !plan.is_halted() && plan.rounds.empty() &&
      scene.reached >= step_at(wipe->when, plan)) {
    std::vector<Rank> seated;
    for (const Seating& slot : plan.slots) {
      if (slot.formed) seated.insert(seated.end(), slot.ranks.begin(), slot.ranks.end());
    }
    if (seated[wipe->victim % seated.size()] == self_) return Fault::Kind::wipe;
  }
  return take_first([&](const Fault& fault) { return is_due(fault, scene); });
}

std::optional<Fault::Kind> Injector::take_due(Phase phase) {
  return take_first([&](const Fault& fault) { return fault.phase == phase; });
}

std::optional<Fault::Kind> Injector::take_due(double now) {
  return take_first(
      [&](const Fault& fault) { return fault.seconds && now >= start_ + *fault.seconds; });
}

std::optional<double> Injector::next_time() const {
  std::optional<double> next;
  for (const Fault& fault : own_) {
    if (fault.seconds) next = std::min(next.value_or(HUGE_VAL), start_ + *fault.seconds);
  }
  return next;
}

}  // namespace hotlu::ft
