// Samples the failures of whole runs, and estimates time and efficiency from the results.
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

/// Draws the failures of `count` identical parts in order of time, at a cost that does not depend
/// on `count`. Measured in cumulative hazard, any lifetime is exponential. So failures are a
/// Poisson process that picks parts uniformly, and the caller ignores a part that has failed
/// before.
class FailureSampler {
 public:
  FailureSampler(const Weibull& lifetime, Index first, Index count, std::uint64_t seed)
      : lifetime_(&lifetime), first_(first), count_(static_cast<double>(count)), random_(seed) {
    if (count > 0) draw();
  }

  double time() const { return time_; }

  /// Returns the part that fails at `time()`, and draws the next failure.
  Index take() {
    draw();
    return first_ + static_cast<Index>(random_.uniform() * count_);
  }

 private:
  void draw() {
    hazard_ -= std::log(1 - random_.uniform()) / count_;
    time_ = lifetime_->seconds(hazard_);
  }

  const Weibull* lifetime_;
  Index first_;
  double count_;
  Random random_;
  double hazard_ = 0;
  double time_ = std::numeric_limits<double>::infinity();
};

}  // namespace

void MonteCarlo::add_run(const JobModel& job, RunStatistics& statistics) {
  const Index ranks = job.layout.ranks();
  const Index host_size = job.hosts ? job.hosts->ranks_each : ranks;
  Random seeds(Random(Random(seed_).bits() + static_cast<std::uint64_t>(statistics.runs())).bits());
  FailureSampler on_ranks(job.lifetime, 0, ranks, seeds.bits());
  // The launcher's host is sampled apart, so that it fails at the same time in every layout.
  FailureSampler on_launcher(job.lifetime, 0, 0, 0);
  FailureSampler on_hosts = on_launcher;
  if (job.hosts) {
    on_launcher = FailureSampler(job.hosts->lifetime, 0, 1, seeds.bits());
    on_hosts = FailureSampler(job.hosts->lifetime, 1, (ranks - 1) / host_size, seeds.bits());
  }

  run_.start(job.layout, job.durations);
  LossCause loss = LossCause::none;
  double time = 0;
  while (loss == LossCause::none) {
    FailureSampler& hosts = on_launcher.time() < on_hosts.time() ? on_launcher : on_hosts;
    time = std::min(on_ranks.time(), hosts.time());
    if (time >= run_.end()) break;
    if (on_ranks.time() < hosts.time()) {
      loss = run_.kill(on_ranks.take(), time);
    } else {
      const Index first = hosts.take() * host_size;
      loss = run_.lose_host(first, std::min(first + host_size, ranks), time);
    }
  }

  statistics.deaths.add(static_cast<double>(run_.deaths()));
  if (loss != LossCause::none) {
    statistics.lost.add(time);
    ++statistics.losses[static_cast<std::size_t>(loss)];
  } else {
    statistics.finished.add(run_.end());
  }
}

std::optional<Estimate> seconds_to_answer(const RunStatistics& statistics) {
  if (statistics.finished.count() == 0) return std::nullopt;
  const Estimate finished = statistics.finished.estimate();
  const Estimate chance = statistics.chance();
  Estimate lost = statistics.lost.estimate();
  // Fewer than ten lost runs tell little of the time until a loss, so its interval is widened.
  if (statistics.lost.count() < 10) lost = {lost.value, 0, std::max(lost.value, finished.high)};
  // Each end of the interval takes all three estimates at their worst, or at their best.
  const auto total = [](double success, double failure, double p) {
    return success + failure * (1 - p) / p;
  };
  return Estimate{total(finished.value, lost.value, chance.value),
                  total(finished.low, lost.low, chance.high),
                  total(finished.high, lost.high, chance.low)};
}

std::optional<Estimate> efficiency(const RunStatistics& statistics, const JobModel& job) {
  const std::optional<Estimate> seconds = seconds_to_answer(statistics);
  if (!seconds) return std::nullopt;
  const double hardware =
      static_cast<double>(job.layout.data_ranks()) / static_cast<double>(job.layout.ranks());
  const auto at = [&](double time) { return hardware * std::min(1.0, job.durations.run / time); };
  return Estimate{at(seconds->value), at(seconds->high), at(seconds->low)};
}

std::optional<double> checkpoint_interval(const RunStatistics& statistics, const JobModel& job,
                                          double save_seconds) {
  if (statistics.lost.count() == 0) return std::nullopt;
  const auto total = [](const Mean& seconds) {
    return seconds.estimate().value * static_cast<double>(seconds.count());
  };
  const double between_losses = (total(statistics.finished) + total(statistics.lost)) /
                                static_cast<double>(statistics.lost.count());
  const double interval = std::sqrt(2 * save_seconds * between_losses);
  return interval < job.durations.run ? std::optional(interval) : std::nullopt;
}

double expected_deaths(const JobModel& job) {
  const double seconds =
      job.durations.run + job.durations.added_encoding(job.layout) + job.durations.solve;
  const double hazard =
      job.lifetime.hazard(seconds) + (job.hosts ? job.hosts->lifetime.hazard(seconds) : 0);
  return -std::expm1(-hazard) * static_cast<double>(job.layout.ranks());
}

}  // namespace hotlu::model
