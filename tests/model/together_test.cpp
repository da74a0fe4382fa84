// The model's rule for deaths that come together and take out more slots than there are checksums.
#include <gtest/gtest.h>

#include <algorithm>
#include <bit>

#include "apps/model/run_state.hpp"

namespace hotlu::model {
namespace {

constexpr LossCause survived = LossCause::none;
constexpr LossCause lost = LossCause::overlap;

RunState started(const Layout& layout, const Durations& durations = {.run = 100, .rebuild = 10}) {
  RunState run;
  run.start(layout, durations);
  return run;
}

LossCause kill_all(RunState& run, const std::vector<Index>& ranks, double time) {
  for (const Index rank : ranks) {
    if (const LossCause loss = run.kill(rank, time); loss != survived) return loss;
  }
  return survived;
}

LossCause fate(const Layout& layout, const std::vector<Index>& ranks) {
  RunState run = started(layout);
  return kill_all(run, ranks, 1);
}

TEST(Together, WithAmpleSparesOnlyTheWorstRowCounts) {
  for (const Index checksums : {1, 2}) {
    const Layout layout{{3, 2}, checksums, 12};
    for (unsigned victims = 0; victims < 1U << layout.slot_ranks(); ++victims) {
      std::vector<Index> ranks;
      for (Index rank = 0; rank < layout.slot_ranks(); ++rank) {
        if ((victims >> rank & 1) != 0) ranks.push_back(rank);
      }
      const auto dead_in = [&](unsigned row) { return std::popcount(victims & 01111U << row); };
      const bool too_many = std::max({dead_in(0), dead_in(1), dead_in(2)}) > checksums;
      ASSERT_EQ(fate(layout, ranks), too_many ? lost : survived) << victims;
    }
  }
}

TEST(Together, EachLossBeyondTheChecksumsNeedsASpare) {
  EXPECT_EQ(fate({{3, 3}, 1, 2}, {0, 4, 8}), survived);
  EXPECT_EQ(fate({{3, 3}, 1, 1}, {0, 4, 8}), lost);
  EXPECT_EQ(fate({{3, 3}, 1, 2}, {0, 4, 8, 12}), lost);  // A spare is among the dead.
  EXPECT_EQ(fate({{2, 2}, 1, 0}, {0, 3}), lost);         // A broken slot has no rank to give.
}

TEST(Together, TheSlotWithTheFewestDeadIsMendedFirst) {
  EXPECT_EQ(fate({{3, 3}, 1, 1}, {0, 1, 5}), survived);
  EXPECT_EQ(fate({{4, 3}, 1, 1}, {0, 1, 6, 7}), lost);
}

TEST(Together, ASlotThatWasOutCountsInEveryRowAndGivesItsSurvivors) {
  for (const Index last : {7, 6}) {
    auto run = started({{3, 3}, 2, 0});
    EXPECT_EQ(run.kill(0, 1), survived);  // Ranks 1 and 2 are free.
    EXPECT_EQ(kill_all(run, {3, last}, 20), last == 7 ? survived : lost);
  }
}

TEST(Together, ASpareHasTheRowOfTheRankThatItReplaced) {
  for (const Index other : {2, 3}) {
    auto run = started({{2, 2}, 1, 4});
    EXPECT_EQ(run.kill(1, 1), survived);  // Rank 6 takes row 1.
    EXPECT_EQ(kill_all(run, {6, other}, 20), other == 2 ? survived : lost);
  }
}

TEST(Together, ADeathInAnotherRowDuringARebuildIsNotCovered) {
  auto run = started({{2, 2}, 1, 4});
  EXPECT_EQ(run.kill(0, 1), survived);
  EXPECT_EQ(run.kill(3, 2), lost);

  // The run is also lost if the same agreement breaks the slot that is being rebuilt.
  run = started({{2, 2}, 1, 4});
  EXPECT_EQ(run.kill(0, 1), survived);
  EXPECT_EQ(kill_all(run, {1, 2}, 2), lost);
}

TEST(Together, TheJobHaltsForOneRestoreAndDoesItsOpenStepsAgain) {
  const Durations durations{.run = 100, .pause = 1, .rebuild = 10, .open_steps = 2};
  auto run = started({{3, 3}, 1, 3}, durations);
  EXPECT_EQ(kill_all(run, {0, 4, 8}, 1), survived);
  EXPECT_EQ(run.end(), 100 + 1 + 2 + 10 + 2);

  // Within the checksums, hot replacement needs only the pause.
  run = started({{3, 3}, 3, 3}, durations);
  EXPECT_EQ(kill_all(run, {0, 4, 8}, 1), survived);
  EXPECT_EQ(run.end(), 101);
}

TEST(Together, RanksOfOneRowShareItsLinks) {
  auto run = started({{2, 3}, 2, 3}, {.run = 100, .rebuild = 10, .rebuilds_share_links = true});
  EXPECT_EQ(kill_all(run, {0, 2, 5}, 1), survived);
  EXPECT_EQ(run.end(), 120);
}

TEST(Together, ADeathDuringTheHaltJoinsTheOthersAndStartsItAgain) {
  auto run = started({{3, 3}, 1, 4});
  EXPECT_EQ(kill_all(run, {0, 4}, 1), survived);
  RunState same_row = run, after_the_halt = run;
  EXPECT_EQ(run.kill(8, 6), survived);
  EXPECT_EQ(run.end(), 115);
  EXPECT_EQ(same_row.kill(6, 10.9), lost);
  EXPECT_EQ(after_the_halt.kill(6, 11.1), survived);
  EXPECT_EQ(after_the_halt.end(), 110);
}

TEST(Together, ASlotThatIsLeftUnmendedStaysOut) {
  auto run = started({{3, 3}, 1, 1});
  EXPECT_EQ(kill_all(run, {0, 4}, 1), survived);
  EXPECT_EQ(run.kill(8, 50), lost);
}

TEST(Together, TheSurvivorsOfUnmendedSlotsFormOneInTheBackground) {
  auto run = started({{3, 3}, 2, 1}, {.run = 100, .rebuild = 10, .solve = 5});
  EXPECT_EQ(kill_all(run, {0, 4, 8}, 99), survived);
  EXPECT_EQ(run.end(), 99 + 10 + 10 + 5);
}

TEST(Together, AHostMayStraddleTwoSlots) {
  const Durations durations{.run = 100, .pause = 1, .heartbeat = 8, .rebuild = 10};
  auto run = started({{4, 3}, 1, 3}, durations);
  EXPECT_EQ(run.lose_host(3, 6, 1), survived);
  EXPECT_EQ(run.end(), 119);
  EXPECT_EQ(started({{4, 3}, 1, 9}, durations).lose_host(5, 10, 1), lost);
}

TEST(Together, DeathsBeforeASilentHostIsNoticedComeWithIt) {
  for (const double second : {8.9, 9.1}) {
    auto run = started({{4, 3}, 1, 4}, {.run = 100, .heartbeat = 8, .rebuild = 10});
    EXPECT_EQ(run.lose_host(2, 4, 1), survived);
    RunState with_a_kill = run;
    EXPECT_EQ(run.lose_host(4, 6, second), second < 9 ? survived : lost);
    EXPECT_EQ(with_a_kill.kill(4, second), second < 9 ? survived : lost);
  }
}

}  // namespace
}  // namespace hotlu::model
