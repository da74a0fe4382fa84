#include "ft/injection/injector.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <csignal>
#include <random>

#include "kernels/wide.hpp"

namespace hotlu::ft {
namespace {

using Phase = Fault::Phase;

Step last_step(const MatrixPlan& plan) { return plan.problem.tiling.end() - 1; }

Step step_at(double share, const MatrixPlan& plan) {
  const Range<Step> steps{plan.problem.first_step(), plan.problem.tiling.end()};
  return steps.first + static_cast<Index>(share * static_cast<double>(steps.size()));
}

/// The step by which a fault strikes, if it strikes during the steps. After a checkpoint, a fault
/// of an earlier step strikes in the first step that is left.
std::optional<Step> latest_step(const Fault& fault, const MatrixPlan& plan) {
  if (fault.seconds || fault.phase >= Phase::solve) return {};
  const Step wanted = fault.phase == Phase::encode    ? Step(0)
                      : fault.phase == Phase::rebuild ? last_step(plan)
                                                      : std::min(fault.step, last_step(plan));
  return std::max(wanted, plan.problem.first_step());
}

/// Whether some column has begun its update of step k, or has submitted all of it if `wholly`. Also
/// true if no column takes that update.
bool has_begun_update(const Problem& problem, const Steps::InSlot& steps, Step k, bool wholly) {
  bool has_work = false;
  for (const Group g : steps.columns.ids()) {
    const std::optional<Column>& column = steps.columns[g];
    if (!column || k >= column->end(problem, g) || k == problem.step_of(g, column->position))
      continue;
    if (column->next > (wholly && column->is_exchanging ? k + 1 : k)) return true;
    has_work = true;
  }
  return !has_work;
}

/// Whether the rank has come to the fault's step and phase in the latest matrix.
bool has_come_to(const Fault& fault, const RankProtocol& rank) {
  const MatrixProtocol& latest = rank.matrix(rank.plan()->latest);
  const MatrixPlan& plan = latest.plan();
  const Step reached = rank.events().reached();
  const std::optional<Step> k = latest_step(fault, plan);
  if (!k) return false;
  if (plan.stage == Stage::encoding) return fault.phase == Phase::encode && latest.is_restoring();
  if (!plan.problem.has_steps()) return false;
  if (fault.phase == Phase::rebuild && reached >= fault.step && latest.is_restoring()) return true;
  if (reached < *k) return false;
  const std::optional<Steps::InSlot>& slot = latest.steps().slot;
  if (!slot || *k > last_step(plan)) return true;

  switch (fault.phase) {
    case Phase::panel:
      return plan.server(*k) != plan.coords_of(rank.self())->slot || *k < plan.cut ||
             slot->latest_panel >= *k;
    case Phase::broadcast: return slot->held > *k;
    case Phase::swap: return has_begun_update(plan.problem, *slot, *k, false);
    case Phase::update: return has_begun_update(plan.problem, *slot, *k, true);
    case Phase::rebuild: return plan.batches.empty() || latest.is_restoring();
    default: return true;
  }
}

/// Flips a bit of a large entry in the first matrix column, which is never padding, and if possible
/// in its last rows, which are in use the longest. `bit` counts in a double; for a float it is
/// mapped to the bit with the same role.
template <class T>
void flip_bit(kernels::View<T> a, Index bit) {
  if (a.rows == 0) return;
  const auto largest_from = [a](Index first) {
    return std::ranges::max_element(a.data + first, a.data + a.rows, {}, kernels::abs1<T>);
  };
  T* entry = largest_from(3 * a.rows / 4);
  if (*entry == T(0)) entry = largest_from(0);
  if (kernels::is_single<T> && bit > 31) bit = bit > 61 ? bit - 32 : std::min(bit - 29, Index{29});

  using Bits = std::conditional_t<kernels::is_single<T>, std::uint32_t, std::uint64_t>;
  auto& part = *reinterpret_cast<kernels::Real<T>*>(entry);
  part = std::bit_cast<kernels::Real<T>>(std::bit_cast<Bits>(part) ^ (Bits{1} << bit));
}
void flip_bit(std::monostate /*none*/, Index /*bit*/) {}

/// Flips a bit in the rank's last tile column, which is in use the longest, of the newest matrix in
/// which the rank has a column. Returns false if the rank has no column.
bool flip(const RankProtocol& rank, Index bit) {
  const auto& matrices = rank.plan()->matrices;
  return std::any_of(matrices.rbegin(), matrices.rend(), [&](const auto& entry) {
    const MatrixProtocol& matrix = rank.matrix(entry.first);
    const std::optional<Steps::InSlot>& slot = matrix.steps().slot;
    for (Group g = entry.second.problem.groups().last - 1; slot && g >= Group(0); g = g - 1) {
      if (!slot->columns[g]) continue;
      matrix.algorithm()->tiles().tamper(g, [bit](codelets::AnyView entries) {
        std::visit([bit](auto view) { flip_bit(view, bit); }, entries);
      });
      return true;
    }
    return false;
  });
}

/// Whether each matrix has all the redundancy that there are ranks for.
bool is_at_rest(const Plan& plan) {
  return std::ranges::all_of(plan.matrices, [](const auto& entry) {
    const MatrixPlan& matrix = entry.second;
    return matrix.batches.empty() && !matrix.is_catching_up;
  });
}

}  // namespace

Injector::Injector(const std::vector<Fault>& faults, Rank self, double start,
                   std::function<void(int)> raise)
    : start_(start), raise_(std::move(raise)), all_(faults) {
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
  const auto done = static_cast<std::size_t>(plan.all_wipes);
  return done < wipes_.size() ? &wipes_[done] : nullptr;
}

void Injector::count_problems(const Plan& plan) {
  const MatrixPlan* const latest = plan.find(plan.latest);
  if (latest != nullptr && latest->problem.has_steps() &&
      std::exchange(latest_, plan.latest) != plan.latest)
    ++problems_;
}

void Injector::limit(const RankProtocol& rank, Limits& limits) {
  const Plan& plan = *rank.plan();
  const MatrixPlan& matrix = plan.matrices.at(plan.latest);
  count_problems(plan);
  if (const Wipe* const wipe = next_wipe(plan))
    limits.claims = limits.pause = step_at(wipe->when, matrix);
  for (const Fault& fault : own_) {
    const std::optional<Step> k = latest_step(fault, matrix);
    if (!k || !matrix.problem.has_steps() || !is_armed(fault)) continue;
    limits.claims = std::min(limits.claims, *k);
    if (rank.events().reached() < *k) limits.work = std::min(limits.work, *k);
  }
}

double Injector::after_work(RankProtocol& rank, double now) {
  if (rank.calls().is_last()) return HUGE_VAL;
  const Plan& plan = *rank.plan();
  count_problems(plan);
  const MatrixPlan* const latest = plan.find(plan.latest);
  const bool takes_steps =
      rank.is_running() && latest != nullptr && latest->has_tiles() && !rank.wants_new_plan();
  if (takes_steps && is_wipe_due(rank)) {
    rank.health().give_up_tiles();
    return now;
  }
  const bool has_struck = strike_first(rank, [&](const Fault& fault) {
    return fault.seconds ? now >= start_ + *fault.seconds : takes_steps && has_come_to(fault, rank);
  });
  std::erase_if(bits_to_flip_, [&](Index bit) { return flip(rank, bit); });

  double next = has_struck ? now : HUGE_VAL;
  for (const Fault& fault : own_) {
    if (fault.seconds) next = std::min(next, start_ + *fault.seconds);
  }
  return next;
}

bool Injector::is_wipe_due(const RankProtocol& rank) const {
  const Plan& plan = *rank.plan();
  const MatrixPlan& matrix = plan.matrices.at(plan.latest);
  const Wipe* const wipe = next_wipe(plan);
  if (wipe == nullptr || !matrix.problem.has_steps() || !is_at_rest(plan) ||
      rank.events().reached() < step_at(wipe->when, matrix))
    return false;
  std::vector<Rank> serving;
  for (const SlotRanks& slot : matrix.slots) {
    if (slot.formed) serving.insert(serving.end(), slot.ranks.begin(), slot.ranks.end());
  }
  return serving[wipe->victim % serving.size()] == rank.self();
}

void Injector::on_milestone(RankProtocol& rank, Milestone milestone) {
  const Phase phase = milestone == Milestone::solve   ? Phase::solve
                      : milestone == Milestone::write ? Phase::write
                                                      : Phase::save;
  strike_first(rank, [&](const Fault& fault) { return fault.phase == phase; });
}

// Kills that differ only in their rank strike together. So this rank dies as soon as it suspects
// another victim of such a kill.
void Injector::on_suspect(RankProtocol& rank, Rank suspect) {
  if (rank.calls().is_last()) return;
  const auto when = [](const Fault& fault) {
    return std::tie(fault.kind, fault.step, fault.phase, fault.seconds, fault.after);
  };
  strike_first(rank, [&](const Fault& fault) {
    return fault.kind == Fault::Kind::kill && std::ranges::any_of(all_, [&](const Fault& other) {
             return other.rank == suspect && when(other) == when(fault);
           });
  });
}

bool Injector::strike_first(RankProtocol& rank, const std::function<bool(const Fault&)>& is_due) {
  const auto due = std::ranges::find_if(
      own_, [&](const Fault& fault) { return is_armed(fault) && is_due(fault); });
  if (due == own_.end()) return false;
  const Fault fault = *due;
  own_.erase(due);
  switch (fault.kind) {
    case Fault::Kind::wipe: rank.health().give_up_tiles(); break;
    case Fault::Kind::flip:
      if (!flip(rank, fault.bit)) bits_to_flip_.push_back(fault.bit);
      break;
    case Fault::Kind::hang: raise_(SIGSTOP); break;
    case Fault::Kind::kill: is_killed_ = true; raise_(SIGKILL);
  }
  return true;
}

}  // namespace hotlu::ft
