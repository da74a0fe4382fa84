#include "apps/model/monte_carlo.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace hotlu::model {
namespace {

/// SplitMix64. The standard engines take longer to seed than a small run takes, and the standard
/// distributions differ between libraries, so that a seed would not replay everywhere.
class Random {
 public:
  explicit Random(std::uint64_t state) : state_(state) {}

  std::uint64_t bits() {
    std::uint64_t x = state_ += 0x9e3779b97f4a7c15;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
  }

  /// In [0, 1).
  double uniform() { return static_cast<double>(bits() >> 11) * 0x1p-53; }

 private:
  std::uint64_t state_;
};

/// The failures of `count` like parts, in order of time. Measured in cumulative hazard, any
/// lifetime is exponential: strikes come as a Poisson process and hit any part alike, and the first
/// strike on a part is its failure. So the cost follows the failures, not the parts.
class Strikes {
 public:
  Strikes() = default;
  Strikes(const Lifetime& lifetime, Index first, Index count, std::uint64_t seed)
      : lifetime_(&lifetime), first_(first), count_(static_cast<double>(count)), random_(seed) {
    if (count > 0) draw();
  }

  double time() const { return time_; }

  /// Returns the part that is hit at `time()`, and goes on to the next strike.
  Index take() {
    draw();
    return first_ + static_cast<Index>(random_.uniform() * count_);
  }

 private:
  void draw() {
    hazard_ -= std::log(1 - random_.uniform()) / count_;
    time_ = lifetime_->seconds(hazard_);
  }

  const Lifetime* lifetime_ = nullptr;
  Index first_ = 0;
  double count_ = 0;
  Random random_{0};
  double hazard_ = 0;
  double time_ = std::numeric_limits<double>::infinity();
};

}  // namespace

void Simulator::add_run(const Scenario& scenario, Tally& tally) {
  const Index ranks = scenario.layout.ranks();
  const Index host_size = scenario.hosts ? scenario.hosts->ranks_each : ranks;
  Random seeds(Random(Random(seed_).bits() + static_cast<std::uint64_t>(tally.runs())).bits());
  Strikes on_ranks(scenario.lifetime, 0, ranks, seeds.bits());
  // The launcher's host has strikes of its own, so that its luck is the same in every layout.
  Strikes on_launcher;
  Strikes on_hosts;
  if (scenario.hosts) {
    on_launcher = Strikes(scenario.hosts->lifetime, 0, 1, seeds.bits());
    on_hosts = Strikes(scenario.hosts->lifetime, 1, (ranks - 1) / host_size, seeds.bits());
  }

  run_.start(scenario.layout, scenario.timing);
  Loss loss = Loss::none;
  double time = 0;
  while (loss == Loss::none) {
    Strikes& hosts = on_launcher.time() < on_hosts.time() ? on_launcher : on_hosts;
    time = std::min(on_ranks.time(), hosts.time());
    if (time >= run_.end()) break;
    if (on_ranks.time() < hosts.time()) {
      loss = run_.kill(on_ranks.take(), time);
    } else {
      const Index first = hosts.take() * host_size;
      loss = run_.silence(first, std::min(first + host_size, ranks), time);
    }
  }

  tally.deaths.add(static_cast<double>(run_.deaths()));
  if (loss != Loss::none) {
    tally.lost.add(time);
    ++tally.losses[static_cast<std::size_t>(loss)];
  } else {
    tally.finished.add(run_.end());
  }
}

std::optional<Estimate> seconds_to_answer(const Tally& tally) {
  if (tally.finished.count() == 0) return std::nullopt;
  const Estimate finished = tally.finished.estimate();
  const Estimate chance = tally.chance();
  Estimate lost = tally.lost.estimate();
  // A few losses tell little of when runs are lost.
  if (tally.lost.count() < 10) lost = {lost.value, 0, std::max(lost.value, finished.high)};
  // Each end of the interval takes all three estimates at their worst, or at their best.
  const auto total = [](double success, double failure, double p) {
    return success + failure * (1 - p) / p;
  };
  return Estimate{total(finished.value, lost.value, chance.value),
                  total(finished.low, lost.low, chance.high),
                  total(finished.high, lost.high, chance.low)};
}

std::optional<Estimate> efficiency(const Tally& tally, const Scenario& scenario) {
  const std::optional<Estimate> seconds = seconds_to_answer(tally);
  if (!seconds) return std::nullopt;
  const double hardware = static_cast<double>(scenario.layout.data_ranks()) /
                          static_cast<double>(scenario.layout.ranks());
  const auto at = [&](double time) { return hardware * std::min(1.0, scenario.timing.run / time); };
  return Estimate{at(seconds->value), at(seconds->high), at(seconds->low)};
}

double expected_deaths(const Scenario& scenario) {
  const double seconds = scenario.timing.run;
  const double hazard = scenario.lifetime.hazard(seconds) +
                        (scenario.hosts ? scenario.hosts->lifetime.hazard(seconds) : 0);
  return -std::expm1(-hazard) * static_cast<double>(scenario.layout.ranks());
}

}  // namespace hotlu::model
