// The search for checksums and spares.
#include "apps/model/planner.hpp"

#include <gtest/gtest.h>

namespace hotlu::model {
namespace {

/// About 20 deaths in a run, and one rebuild in ten is disturbed.
const JobModel busy{
    {{4, 25}}, {.run = 1000, .pause = 0.1, .rebuild = 5, .batches = 20}, Weibull(5000)};

TEST(Planner, RecommendsALayoutThatHoldsUnderOtherSeedsAndHasNothingToSpare) {
  const Recommendation plan = recommend(busy, {.chance = 0.95, .runs = 4000});
  ASSERT_TRUE(plan.reached);
  const Layout& layout = plan.job.layout;
  const auto chance_with = [](Index checksums, Index spares) {
    return recommend(busy, {.checksums = checksums, .spares = spares, .runs = 20000, .seed = 2})
        .statistics.chance();
  };
  EXPECT_GT(chance_with(layout.checksums, layout.spares).low, 0.95);
  EXPECT_LT(chance_with(layout.checksums, layout.spares - 3).high, 0.95);
  EXPECT_LT(chance_with(layout.checksums - 1, 2 * layout.spares).high, 0.95);
}

TEST(Planner, ARecommendationGivenBackHasTheSameFigures) {
  const Recommendation plan = recommend(busy, {.chance = 0.9, .runs = 500});
  const Layout& layout = plan.job.layout;
  const Recommendation again = recommend(busy, {0.9, layout.checksums, layout.spares, 500});
  EXPECT_EQ(again.statistics.chance().value, plan.statistics.chance().value);
  EXPECT_EQ(again.statistics.finished.estimate().value, plan.statistics.finished.estimate().value);
}

TEST(Planner, KeepsWhatIsGiven) {
  const Recommendation no_spares = recommend(busy, {.chance = 0.9, .spares = 0, .runs = 500});
  EXPECT_TRUE(no_spares.reached);
  EXPECT_EQ(no_spares.job.layout.spares, 0);
  EXPECT_GE(no_spares.job.layout.checksums, 7);

  const Recommendation one_checksum = recommend(busy, {.chance = 0.9, .checksums = 1, .runs = 500});
  EXPECT_FALSE(one_checksum.reached);
  EXPECT_EQ(one_checksum.job.layout.checksums, 1);
  EXPECT_EQ(one_checksum.statistics.runs(), 500);
}

TEST(Planner, AReliableMachineNeedsNothing) {
  const Recommendation plan = recommend({{{4, 4}}, {.run = 1}, Weibull(1e9)}, {});
  EXPECT_TRUE(plan.reached);
  EXPECT_EQ(plan.job.layout.ranks(), 16);
}

TEST(Planner, NoLayoutOutlivesTheHostOfMpirun) {
  JobModel job = busy;
  job.hosts = HostFailures{4, Weibull(10'000)};
  const Recommendation plan = recommend(job, {.runs = 1000});
  EXPECT_FALSE(plan.reached);
  EXPECT_NEAR(static_cast<double>(plan.statistics.lost_to(LossCause::launcher)), 95, 35);
}

TEST(Planner, AHopelessRunHasNoExpectedTime) {
  const Recommendation plan =
      recommend({{{4, 4}}, {.run = 1e6, .rebuild = 10}, Weibull(1)}, {.runs = 1000});
  EXPECT_FALSE(plan.reached);
  EXPECT_EQ(plan.statistics.chance().value, 0);
  EXPECT_FALSE(seconds_to_answer(plan.statistics).has_value());
}

}  // namespace
}  // namespace hotlu::model
