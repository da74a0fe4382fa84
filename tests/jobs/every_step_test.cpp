// A kill at every (step, rank) pair of a small problem with a ragged last tile and a short last
// group.
#include "tests/jobs/job.hpp"

namespace hotlu::test {
namespace {

class EveryStep : public Job, public ::testing::WithParamInterface<std::tuple<int, int>> {};

TEST_P(EveryStep, IsSurvivedOnEveryRank) {
  const auto [step, rank] = GetParam();
  ASSERT_TRUE(benches(110, "--grid 2x2 --nb 24 --fail kill:rank=" + std::to_string(rank) +
                               ",step=" + std::to_string(step)));
  EXPECT_EQ(lost_ranks(), std::vector{rank});
  EXPECT_EQ(report()["failures"][0]["step"].number(), step);
}

INSTANTIATE_TEST_SUITE_P(, EveryStep,
                         ::testing::Combine(::testing::Range(0, 5), ::testing::Range(0, 7)));

}  // namespace
}  // namespace hotlu::test
