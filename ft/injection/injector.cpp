#include "ft/injection/injector.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace hotlu::ft {
namespace {

using Phase = Fault::Phase;

Step last_step(const MatrixPlan& plan) { return plan.problem.tiling.end() - 1; }

Step step_at(double share, const MatrixPlan& plan) {
  return Step(static_cast<Index>(share * static_cast<double>(plan.problem.tiling.end().value)));
}

/// The step by which a fault strikes, if it does so while factoring.
std::optional<Step> latest_step(const Fault& fault, const MatrixPlan& plan) {
  if (fault.seconds || fault.phase == Phase::solve || fault.phase == Phase::write) return {};
  if (fault.phase == Phase::encode) return Step(0);
  return fault.phase == Phase::rebuild ? last_step(plan) : std::min(fault.step, last_step(plan));
}

/// Whether a column has begun its update of step k, or has got `past_swaps`, or none has such work.
bool has_begun_update(const MatrixPlan& plan, const Schedule& schedule, Step k, bool past_swaps) {
  bool has_work = false;
  for (const Group g : plan.column_map.ids()) {
    const std::optional<Schedule::Column>& column = schedule.column(g);
    if (!column || k >= schedule.updates_end(g)) continue;
    if (column->next > (past_swaps && column->is_exchanging ? k + 1 : k)) return true;
    has_work = true;
  }
  return !has_work;
}

/// Whether each matrix has all the redundancy that there are ranks for.
bool is_at_rest(const Plan& plan) {
  return std::ranges::all_of(plan.matrices, [](const auto& entry) {
    const MatrixPlan& matrix = entry.second;
    return matrix.batches.empty() && !matrix.is_catching_up;
  });
}

}  // namespace

Injector::Injector(const std::vector<Fault>& faults, Rank self, double start)
    : self_(self), start_(start), all_(faults) {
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

void Injector::adopt(const Plan& plan) {
  const MatrixPlan* const latest = plan.find(plan.latest);
  if (latest != nullptr && latest->problem.has_steps() &&
      std::exchange(latest_, plan.latest) != plan.latest)
    ++begun_;
}

MatrixProtocol::Limits Injector::limits(const Observation& seen) const {
  const MatrixPlan& plan = seen.latest.plan();
  const Step end = plan.problem.tiling.end();
  const Wipe* const wipe = next_wipe(seen.plan);
  const Step waits = wipe != nullptr ? step_at(wipe->when, plan) : end;
  MatrixProtocol::Limits limits{waits, end, waits};
  for (const Fault& fault : own_) {
    if (!plan.problem.has_steps() || !is_armed(fault)) continue;
    const Step latest = latest_step(fault, plan).value_or(end);
    limits.claims = std::min(limits.claims, latest);
    if (seen.reached < latest) limits.work = std::min(limits.work, latest);
  }
  return limits;
}

bool Injector::is_due(const Fault& fault, const Observation& seen) {
  const MatrixPlan& plan = seen.latest.plan();
  const SlotMember* const slot = seen.latest.slot_member();
  const std::optional<Step> k = latest_step(fault, plan);
  if (!k) return false;
  if (plan.stage == Stage::encoding)
    return fault.phase == Phase::encode && seen.latest.is_restoring();
  if (!plan.problem.has_steps()) return false;
  if (fault.phase == Phase::rebuild && seen.reached >= fault.step && seen.latest.is_restoring())
    return true;
  if (seen.reached < *k) return false;
  if (slot == nullptr) return true;

  const Schedule& schedule = slot->schedule;
  switch (fault.phase) {
    case Phase::panel:
      return plan.server(*k) != slot->coords.slot || *k < plan.cut || schedule.has_begun_panel(*k);
    case Phase::broadcast: return slot->log.held() > *k;
    case Phase::swap: return has_begun_update(plan, schedule, *k, false);
    case Phase::update: return has_begun_update(plan, schedule, *k, true);
    case Phase::rebuild: return plan.batches.empty() || seen.latest.is_restoring();
    default: return true;
  }
}

template <class Condition>
std::optional<Fault> Injector::take_first(Condition is_due) {
  const auto due = std::ranges::find_if(
      own_, [&](const Fault& fault) { return is_armed(fault) && is_due(fault); });
  if (due == own_.end()) return {};
  const Fault fault = *due;
  own_.erase(due);
  return fault;
}

std::optional<Fault> Injector::take_due(const Observation& seen) {
  const MatrixPlan& plan = seen.latest.plan();
  const Wipe* const wipe = next_wipe(seen.plan);
  if (wipe != nullptr && plan.problem.has_steps() && is_at_rest(seen.plan) &&
      seen.reached >= step_at(wipe->when, plan)) {
    std::vector<Rank> serving;
    for (const SlotRanks& slot : plan.slots) {
      if (slot.formed) serving.insert(serving.end(), slot.ranks.begin(), slot.ranks.end());
    }
    if (serving[wipe->victim % serving.size()] == self_) return Fault{Fault::Kind::wipe};
  }
  return take_first([&](const Fault& fault) { return is_due(fault, seen); });
}

std::optional<Fault> Injector::take_due(Phase phase) {
  return take_first([&](const Fault& fault) { return fault.phase == phase; });
}

std::optional<Fault> Injector::take_due(double now) {
  return take_first(
      [&](const Fault& fault) { return fault.seconds && now >= start_ + *fault.seconds; });
}

std::optional<Fault> Injector::take_due(Rank suspect) {
  const auto when = [](const Fault& fault) {
    return std::tie(fault.kind, fault.step, fault.phase, fault.seconds, fault.after);
  };
  return take_first([&](const Fault& fault) {
    return fault.kind == Fault::Kind::kill && std::ranges::any_of(all_, [&](const Fault& other) {
             return other.rank == suspect && when(other) == when(fault);
           });
  });
}

double Injector::next_time() const {
  double next = HUGE_VAL;
  for (const Fault& fault : own_) {
    if (fault.seconds) next = std::min(next, start_ + *fault.seconds);
  }
  return next;
}

}  // namespace hotlu::ft
