// The Monte Carlo estimates against every case that has a closed form.
#include "apps/model/monte_carlo.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <functional>

#include "apps/model/equations.hpp"

namespace hotlu::model {
namespace {

constexpr double never = 1e30;

RunStatistics simulate(const JobModel& job, Index runs, std::uint64_t seed) {
  MonteCarlo monte_carlo(seed);
  RunStatistics statistics;
  while (statistics.runs() < runs) monte_carlo.add_run(job, statistics);
  return statistics;
}

using Figure = std::function<Estimate(const RunStatistics&)>;

/// One 95% interval misses one time in twenty, so this counts the misses of 40. A right simulation
/// would fail with one set of seeds in a thousand.
void expect_agreement(const JobModel& job, double exact,
                      const Figure& figure = &RunStatistics::chance) {
  int misses = 0;
  Mean values;
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    const Estimate estimate = figure(simulate(job, 2000, seed));
    if (!(estimate.low <= exact && exact <= estimate.high)) ++misses;
    values.add(estimate.value);
  }
  EXPECT_LE(misses, 7);
  const Estimate pooled = values.estimate();
  EXPECT_NEAR(pooled.value, exact, pooled.high - pooled.low);
}

/// The chance that at most `most` of `count` independent parts fail.
double binomial_up_to(int most, int count, double survival) {
  double term = std::pow(survival, count);
  double sum = term;
  for (int k = 1; k <= most; ++k) sum += term *= (count - k + 1.0) / k * (1 / survival - 1);
  return sum;
}

JobModel like(const Machine& machine, const Layout& layout) {
  return {layout, {.run = run_seconds(machine)}, Weibull(machine.mttf)};
}

TEST(ClosedForm, NoProtection) {
  const Machine machine{.processors = 100, .n = 8e6};
  const JobModel job = like(machine, {{10, 10}});
  ASSERT_NEAR(unprotected_survival(machine), 0.338, 0.001);
  expect_agreement(job, unprotected_survival(machine));
  expect_agreement(job, unprotected_efficiency(machine), [&](const RunStatistics& statistics) {
    return efficiency(statistics, job).value_or(Estimate{});
  });
}

TEST(ClosedForm, NoProtectionWithWeibullLifetimes) {
  // At shape 1/2 the mean is twice the scale.
  expect_agreement({{{2, 5}}, {.run = 1}, Weibull(200, 0.5)}, std::exp(-10 * std::sqrt(0.01)));
  expect_agreement({{{2, 5}}, {.run = 9}, Weibull(200, 0.5, 16)}, std::exp(-10 * (0.5 - 0.4)));
}

TEST(ClosedForm, NoProtectionWithHosts) {
  expect_agreement({{{2, 5}}, {.run = 1}, Weibull(50), HostFailures{4, Weibull(6)}},
                   std::exp(-10.0 / 50 - 3.0 / 6));
}

TEST(ClosedForm, NoSpares) {
  for (const int checksums : {1, 2, 4}) {
    expect_agreement({{{1, 8}, checksums}, {.run = 1, .rebuild = 0.01}, Weibull(4)},
                     binomial_up_to(checksums, 8 + checksums, std::exp(-0.25)));
  }
}

TEST(ClosedForm, NoSparesAndSlotsOfSeveralRanks) {
  const double slot_survival = std::exp(-3.0 / 15);
  expect_agreement({{{3, 6}, 1}, {.run = 1, .rebuild = 0.01}, Weibull(15)},
                   binomial_up_to(1, 7, slot_survival));
  // With more checksums the survivors of lost slots form new slots, unless no rebuild ever ends.
  expect_agreement({{{3, 6}, 3}, {.run = 1, .rebuild = never}, Weibull(15)},
                   binomial_up_to(3, 9, slot_survival));
}

TEST(ClosedForm, HostsThatEachHoldOneSlot) {
  const double host_survival = std::exp(-0.2);
  expect_agreement({{{4, 6}, 2}, {.run = 1}, Weibull(never), HostFailures{4, Weibull(5)}},
                   host_survival * binomial_up_to(2, 7, host_survival));
}

TEST(ClosedForm, DeathsWithinOneHeartbeatAreCountedRowByRow) {
  // Each rank has a host of its own, and no loss is noticed before the last has happened.
  const JobModel job{{{3, 9}, 1, 20},
                     {.run = never, .heartbeat = never, .rebuild = 1},
                     Weibull(never),
                     HostFailures{1, Weibull(1)}};
  // At time t, every row must have lost at most one rank. Rank 0 runs mpirun and must be alive.
  double mean = 0;
  constexpr double dt = 1e-4;
  for (int i = 0; i < 20'000; ++i) {
    const double alive = std::exp(-(i + 0.5) * dt);
    mean += dt * alive * binomial_up_to(1, 9, alive) * std::pow(binomial_up_to(1, 10, alive), 2);
  }
  expect_agreement(job, mean,
                   [](const RunStatistics& statistics) { return statistics.lost.estimate(); });
}

TEST(ClosedForm, SparesThatDieAndRunOut) {
  expect_agreement({{{1, 8}, 1, 4}, {.run = 1}, Weibull(2)}, binomial_up_to(5, 13, std::exp(-0.5)));
}

TEST(ClosedForm, ThePapersOneRebuildPeriod) {
  const Machine machine{.processors = 1000};
  const double period = machine.seconds_between_failures();
  expect_agreement({{{1, 997}, 3}, {.run = period, .rebuild = period}, Weibull(machine.mttf)},
                   1 - period_loss_chance(machine));
}

TEST(ClosedForm, MeanTimeUntilADeathDuringARebuild) {
  // During a slot's rebuild, a death in the 100 other slots is fatal, and a death in that slot
  // restarts the rebuild.
  constexpr double fatal = 100, any = 101, rebuild = 0.005;
  const double undisturbed = std::exp(-any * rebuild);
  const double rebuilt = undisturbed / (1 - (1 - undisturbed) / any);
  expect_agreement(
      {{{1, 100}, 1, 100}, {.run = never, .rebuild = rebuild, .batches = 1'000'000}, Weibull(1)},
      1 / fatal + 1 / any / (1 - rebuilt),
      [](const RunStatistics& statistics) { return statistics.lost.estimate(); });
}

TEST(MonteCarlo, ASeedReplaysItsRuns) {
  const JobModel job{{{2, 4}, 1, 2}, {.run = 1, .pause = 0.01, .rebuild = 0.1}, Weibull(4)};
  const auto mean_seconds = [&](std::uint64_t seed) {
    return simulate(job, 100, seed).finished.estimate().value;
  };
  EXPECT_EQ(mean_seconds(1), mean_seconds(1));
  EXPECT_NE(mean_seconds(1), mean_seconds(2));
}

TEST(Statistics, WilsonsIntervalIsThatOfTheTables) {
  EXPECT_NEAR(proportion(81, 263).low, 0.2553, 5e-5);
  EXPECT_NEAR(proportion(81, 263).high, 0.3662, 5e-5);
  EXPECT_EQ(proportion(0, 20).low, 0);
  EXPECT_NEAR(proportion(0, 20).high, 0.1611, 5e-5);
  const Index enough = trials_to_show(0.99);
  EXPECT_GE(proportion(enough, enough).low, 0.99);
  EXPECT_LT(proportion(enough - 1, enough - 1).low, 0.99);
}

}  // namespace
}  // namespace hotlu::model
