#include "apps/model/planner.hpp"

#include <gtest/gtest.h>

namespace hotlu::model {
namespace {

/// About 20 deaths in a run, and one rebuild in ten is disturbed.
const Scenario busy{
    {{4, 25}}, {.run = 1000, .pause = 0.1, .rebuild = 5, .batches = 20}, Lifetime(5000)};

TEST(Planner, RecommendsALayoutThatHoldsUnderOtherSeedsAndHasNothingToSpare) {
  const Plan plan = make_plan(busy, {.chance = 0.95, .runs = 4000});
  ASSERT_TRUE(plan.reached);
  const Layout& layout = plan.scenario.layout;
  const auto chance_with = [](Index checksums, Index spares) {
    return make_plan(busy, {.checksums = checksums, .spares = spares, .runs = 20000, .seed = 2})
        .tally.chance();
  };
  EXPECT_GT(chance_with(layout.checksums, layout.spares).low, 0.95);
  EXPECT_LT(chance_with(layout.checksums, layout.spares - 3).high, 0.95);
  EXPECT_LT(chance_with(layout.checksums - 1, 2 * layout.spares).high, 0.95);
}

TEST(Planner, ARecommendationGivenBackHasTheSameFigures) {
  const Plan plan = make_plan(busy, {.chance = 0.9, .runs = 500});
  const Layout& layout = plan.scenario.layout;
  const Plan again = make_plan(busy, {0.9, layout.checksums, layout.spares, 500});
  EXPECT_EQ(again.tally.chance().value, plan.tally.chance().value);
  EXPECT_EQ(again.tally.finished.estimate().value, plan.tally.finished.estimate().value);
}

TEST(Planner, KeepsWhatIsGiven) {
  const Plan no_spares = make_plan(busy, {.chance = 0.9, .spares = 0, .runs = 500});
  EXPECT_TRUE(no_spares.reached);
  EXPECT_EQ(no_spares.scenario.layout.spares, 0);
  EXPECT_GE(no_spares.scenario.layout.checksums, 7);

  const Plan one_checksum = make_plan(busy, {.chance = 0.9, .checksums = 1, .runs = 500});
  EXPECT_FALSE(one_checksum.reached);
  EXPECT_EQ(one_checksum.scenario.layout.checksums, 1);
  EXPECT_EQ(one_checksum.tally.runs(), 500);
}

TEST(Planner, AReliableMachineNeedsNothing) {
  const Plan plan = make_plan({{{4, 4}}, {.run = 1}, Lifetime(1e9)}, {});
  EXPECT_TRUE(plan.reached);
  EXPECT_EQ(plan.scenario.layout.ranks(), 16);
}

TEST(Planner, NoLayoutOutlivesTheHostOfMpirun) {
  Scenario scenario = busy;
  scenario.hosts = Hosts{4, Lifetime(10'000)};
  const Plan plan = make_plan(scenario, {.runs = 1000});
  EXPECT_FALSE(plan.reached);
  EXPECT_NEAR(static_cast<double>(plan.tally.lost_to(Loss::launcher)), 95, 35);
}

TEST(Planner, AHopelessRunHasNoExpectedTime) {
  const Plan plan = make_plan({{{4, 4}}, {.run = 1e6, .rebuild = 10}, Lifetime(1)}, {.runs = 1000});
  EXPECT_FALSE(plan.reached);
  EXPECT_EQ(plan.tally.chance().value, 0);
  EXPECT_FALSE(seconds_to_answer(plan.tally).has_value());
}

}  // namespace
}  // namespace hotlu::model
