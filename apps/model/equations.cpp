// The model's closed forms.
#include "apps/model/equations.hpp"

#include <algorithm>
#include <cmath>

namespace hotlu::model {
namespace {

// The matrix fills 80% of the memory, and a processor of f flop/s has m = 0.4 f bytes. So 8 n^2 =
// 0.8 p m, and n^2 = 0.04 p f.
constexpr double elements_per_flop_rate = 0.04;

// Eq. 32 over M / p: the failures to expect during one attempt at a recovery.
double failures_per_recovery(const Machine& machine) {
  const double seconds =
      elements_per_flop_rate * (8 * machine.ratio + 1) * std::log2(machine.processors) / 2;
  return seconds / machine.seconds_between_failures();
}

}  // namespace

double balanced_order(double processors, double flops) {
  return std::max(1.0, std::round(std::sqrt(elements_per_flop_rate * processors * flops)));
}

double balanced_flops(double processors, double n) {
  return n * n / (elements_per_flop_rate * processors);
}

double run_seconds(const Machine& machine) {
  return 2 * std::pow(machine.n, 3) / (3 * machine.flops * machine.processors);
}

double stop_and_wait_efficiency(const Machine& machine) {
  return (1 - 1 / std::sqrt(machine.processors)) * std::exp(-failures_per_recovery(machine));
}

double speedup_needed(const Machine& machine) { return std::exp(failures_per_recovery(machine)); }

double period_loss_chance(const Machine& machine) {
  const double p = machine.processors;
  if (p <= 3) return 0;
  // Eq. 39 at t = M / p, each term from the one before: P_0 = 1 / e.
  const double odds = std::expm1(1 / p);
  double term = std::exp(-1.0);
  double survival = term;
  for (int k = 1; k <= 3; ++k) {
    term *= (p - k + 1) / k * odds;
    survival += term;
  }
  return 1 - survival;
}

double periods_per_run(const Machine& machine) {
  return run_seconds(machine) / machine.seconds_between_failures();
}

double log10_run_survival(const Machine& machine) {
  return periods_per_run(machine) * std::log10(1 - period_loss_chance(machine));
}

double hot_efficiency(const Machine& machine) {
  const double p = machine.processors;
  const double hardware = std::max(0.0, 1 - 6 / std::sqrt(p));
  const double delay = elements_per_flop_rate * (8 * machine.ratio + 1) * p * p / machine.n;
  return 0.98 * hardware * machine.mttf / (machine.mttf + delay);
}

double checkpoint_interval(const Machine& machine) {
  return std::sqrt(2 * machine.checkpoint_seconds * machine.seconds_between_failures());
}

double checkpoint_efficiency(const Machine& machine) {
  const double interval = checkpoint_interval(machine);
  if (interval >= run_seconds(machine)) return unprotected_efficiency(machine);
  // The expected time until an interval and its checkpoint pass without a failure, each failure
  // being followed by a restart that may itself fail.
  const double mtbf = machine.seconds_between_failures();
  const double cost = machine.checkpoint_seconds;
  return interval / (mtbf * std::exp(cost / mtbf) * std::expm1((interval + cost) / mtbf));
}

double unprotected_survival(const Machine& machine) { return std::exp(-periods_per_run(machine)); }

double unprotected_efficiency(const Machine& machine) {
  const double failures = periods_per_run(machine);
  return failures / std::expm1(failures);
}

}  // namespace hotlu::model
