// An example checks its own answer, and exits with 0 only if it is right.
#include <gmock/gmock.h>

#include "tests/support/process.hpp"

namespace hotlu::test {
namespace {

using testing::MatchesRegex;

Ended launch(const std::string& example, int ranks, const std::string& faults) {
  return run(command("launch -np " + std::to_string(ranks) + " --") +
                 Words{HOTLU_BINARY_DIR "/examples/" + example} + words(faults),
             {});
}

TEST(Examples, ScatteringMatchesItsAnalyticSolutionThroughAKill) {
  const Ended ended = launch("scattering", 4, "kill:rank=0,step=4");
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_THAT(ended.output, MatchesRegex("(direction [012]: failures 1, error [^\n]*\n){3}"));
}

TEST(Examples, RidgeRegressionFindsItsWeightsThroughKillsInTheFactorizationAndInTheSolve) {
  const Ended ended = launch("ridge", 6, "kill:rank=0,step=1 kill:rank=1,phase=solve");
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_THAT(ended.output, MatchesRegex("4 of 6 ranks are left, [^\n]*\n"));
}

TEST(Examples, TheStatusOfAFailedSolveIsThatOfTheJob) {
  const Ended ended = launch("scattering", 3, "kill:rank=0,step=4 kill:rank=1,step=4");
  EXPECT_EQ(ended.status, 4) << ended;
  EXPECT_EQ(ended.output, "");
}

}  // namespace
}  // namespace hotlu::test
