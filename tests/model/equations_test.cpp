// The closed forms against the figures of the paper.
#include "apps/model/equations.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "apps/model/solver_costs.hpp"

namespace hotlu::model {
namespace {

constexpr double third_digit = 0.0005;

TEST(Equations, StopAndWaitIsAboutAThirdAtAnExaflop) {
  EXPECT_NEAR(stop_and_wait_efficiency({.processors = 1e6, .ratio = 100}), 0.363, third_digit);
  EXPECT_NEAR(stop_and_wait_efficiency({.processors = 1e7, .ratio = 10}), 0.302, third_digit);
  EXPECT_NEAR(stop_and_wait_efficiency({.processors = 1e8, .ratio = 1}), 0.219, third_digit);
}

TEST(Equations, HotReplacementAtAMillionProcessors) {
  EXPECT_NEAR(hot_efficiency({.n = 1e6}), 0.884, third_digit);
  EXPECT_NEAR(hot_efficiency({.n = 1e7}), 0.964, third_digit);
  EXPECT_NEAR(hot_efficiency({.n = 1e8}), 0.973, third_digit);
  EXPECT_NEAR(speedup_needed({}), 2.756, third_digit);
  EXPECT_NEAR(period_loss_chance({}), 0.019, third_digit);
}

TEST(Equations, ARunIsThousandsOfRebuildPeriods) {
  EXPECT_EQ(balanced_order(1e6, 1e12), 2e8);
  EXPECT_DOUBLE_EQ(balanced_flops(1e6, 2e8), 1e12);
  EXPECT_NEAR(run_seconds({}), 5.333e6, 1e3);
  EXPECT_NEAR(periods_per_run({}), 16931, 1);
  EXPECT_NEAR(log10_run_survival({}), -141, 0.5);
}

TEST(Equations, SmallMachinesStayInRange) {
  EXPECT_EQ(hot_efficiency({.processors = 16}), 0);
  EXPECT_EQ(period_loss_chance({.processors = 3}), 0);
  EXPECT_NEAR(period_loss_chance({.processors = 4}), std::pow(1 - std::exp(-0.25), 4), 1e-15);
}

TEST(Equations, CheapCheckpointsWasteWhatYoungSays) {
  const Machine machine{.processors = 1e3, .checkpoint_seconds = 1};
  const double mtbf = 315'000;
  EXPECT_DOUBLE_EQ(checkpoint_interval(machine), std::sqrt(2 * mtbf));
  EXPECT_NEAR(1 - checkpoint_efficiency(machine), std::sqrt(2 / mtbf), 1e-5);
}

TEST(Equations, CostlyCheckpointsFailThemselves) {
  // The interval is twice the 315 s between failures, and so are a checkpoint and a restart.
  EXPECT_NEAR(checkpoint_efficiency({.checkpoint_seconds = 630}),
              2 / (std::exp(2) * (std::exp(4) - 1)), 1e-15);
}

TEST(Equations, ARunShorterThanTheIntervalTakesNoCheckpoint) {
  const Machine machine{.processors = 100, .n = 1e5};
  EXPECT_EQ(checkpoint_efficiency(machine), unprotected_efficiency(machine));
  EXPECT_GT(unprotected_efficiency(machine), 0.9999);
}

TEST(Equations, NoProtectionIsHopelessAtAMillionProcessors) {
  EXPECT_EQ(unprotected_survival({}), 0);
  EXPECT_EQ(unprotected_efficiency({}), 0);
}

TEST(SolverCosts, TakeTheSegmentsOfARestoreToBeAboutAsLongAsTheSolversAre) {
  for (const Grid grid : {Grid{1, 4}, Grid{2, 3}, Grid{8, 8}, Grid{32, 32}}) {
    for (const double n : {4e3, 2e4, 1e5, 2e7}) {
      const double of_model = (rebuild_elements(n, grid) - share_elements(n, grid)) / grid.cols;
      const double of_solver =
          static_cast<double>(sizes_for(n, grid).restore_segment) * n / grid.rows;
      EXPECT_NEAR(of_solver / of_model, 1, 0.3) << n << " on " << grid.rows << 'x' << grid.cols;
    }
  }
}

}  // namespace
}  // namespace hotlu::model
