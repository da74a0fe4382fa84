// The model's rules of survival, on chosen deaths.
#include "apps/model/run_state.hpp"

#include <gtest/gtest.h>

#include <random>
#include <set>

namespace hotlu::model {
namespace {

constexpr LossCause survived = LossCause::none;

RunState started(const Layout& layout, const Durations& durations = {.run = 100, .rebuild = 10}) {
  RunState run;
  run.start(layout, durations);
  return run;
}

TEST(Rules, AnUnprotectedRunEndsAtItsFirstDeath) {
  EXPECT_EQ(started({{2, 2}}).kill(3, 1), LossCause::ranks);
  EXPECT_EQ(started({{2, 2}, 0, 5}).kill(3, 1), LossCause::overlap);
}

TEST(Rules, ASlotIsOutUntilItIsRebuilt) {
  for (const double second_death : {10.9, 11.1}) {
    auto run = started({{1, 4}, 1, 2});
    EXPECT_EQ(run.kill(0, 1), survived);
    EXPECT_EQ(run.kill(1, second_death), second_death < 11 ? LossCause::overlap : survived);
  }
}

TEST(Rules, DeathsWithinOneSlotCostOneChecksum) {
  auto run = started({{3, 2}, 1, 0});
  for (const Index rank : {3, 4, 5}) EXPECT_EQ(run.kill(rank, 1), survived);
  EXPECT_EQ(run.kill(0, 99), LossCause::ranks);
}

TEST(Rules, ADeadRankDoesNotDieAgain) {
  auto run = started({{1, 2}, 1, 0}, {.run = 100, .pause = 1});
  EXPECT_EQ(run.kill(0, 1), survived);
  EXPECT_EQ(run.kill(0, 5), survived);
  EXPECT_EQ(run.deaths(), 1);
  EXPECT_EQ(run.end(), 101);
}

TEST(Rules, ASpareThatDiedRebuildsNothing) {
  auto run = started({{1, 2}, 1, 1});
  EXPECT_EQ(run.kill(3, 1), survived);
  EXPECT_EQ(run.kill(0, 20), survived);
  EXPECT_EQ(run.kill(1, 90), LossCause::ranks);
}

TEST(Rules, TheSurvivorsOfALostSlotServeAsSpares) {
  auto run = started({{3, 3}, 2, 0});
  EXPECT_EQ(run.kill(0, 1), survived);   // Ranks 1 and 2 are free.
  EXPECT_EQ(run.kill(3, 20), survived);  // Rank 1 fills the gap.
  EXPECT_EQ(run.kill(6, 40), survived);  // Rank 2 fills this gap.
  EXPECT_EQ(run.kill(1, 60), survived);  // No rank is free for this slot: two are vacant.
  EXPECT_EQ(run.kill(2, 80), LossCause::overlap);
}

TEST(Rules, ADeathInTheSlotBeingRebuiltStartsItsRebuildAgain) {
  for (const double last_death : {17.9, 18.1}) {
    auto run = started({{1, 4}, 1, 3}, {.run = 100, .rebuild = 10, .batches = 10});
    EXPECT_EQ(run.kill(0, 1), survived);
    EXPECT_EQ(run.kill(5, 8), survived);
    EXPECT_EQ(run.kill(1, last_death), last_death < 18 ? LossCause::overlap : survived);
  }
}

TEST(Rules, AnyOtherDeathCostsARebuildItsUnfinishedBatch) {
  for (const double last_death : {11.9, 12.1}) {
    auto run = started({{1, 4}, 1, 3}, {.run = 100, .rebuild = 10, .batches = 2});
    EXPECT_EQ(run.kill(0, 0), survived);
    EXPECT_EQ(run.kill(7, 7), survived);  // An idle spare, 2 s into the second batch.
    EXPECT_EQ(run.kill(1, last_death), last_death < 12 ? LossCause::overlap : survived);
  }
}

TEST(Rules, RebuildsOverlap) {
  auto run = started({{1, 6}, 2, 9}, {.run = 100, .rebuild = 10, .batches = 10});
  EXPECT_EQ(run.kill(0, 0), survived);
  EXPECT_EQ(run.kill(1, 1), survived);
  EXPECT_EQ(run.kill(2, 11), survived);
  EXPECT_EQ(run.kill(3, 12), survived);
  EXPECT_EQ(run.kill(4, 13), LossCause::overlap);
}

TEST(Rules, RebuildsThatShareTheLinksSlowEachOther) {
  // The first rebuild is half done when the second begins, and so ends at 15, not at 10.
  for (const double last_death : {14.9, 15.1}) {
    auto run = started({{1, 6}, 2, 9},
                       {.run = 100, .rebuild = 10, .batches = 10, .rebuilds_share_links = true});
    EXPECT_EQ(run.kill(0, 0), survived);
    EXPECT_EQ(run.kill(1, 5), survived);
    EXPECT_EQ(run.kill(2, last_death), last_death < 15 ? LossCause::overlap : survived);
  }
}

TEST(Rules, TheSolveWaitsForRebuildsAndStartsAgainAtAnyDeath) {
  for (const bool share : {false, true}) {
    auto run = started(
        {{1, 4}, 2, 3},
        {.run = 100, .rebuild = 10, .batches = 10, .rebuilds_share_links = share, .solve = 30});
    EXPECT_EQ(run.kill(0, 95), survived);
    EXPECT_EQ(run.end(), 135);
    EXPECT_EQ(run.kill(1, 97), survived);
    EXPECT_EQ(run.end(), share ? 145 : 137);
    EXPECT_EQ(run.kill(8, 120), survived);  // An idle spare.
    EXPECT_EQ(run.end(), 150);
  }
}

TEST(Rules, EachChecksumMakesEncodingLonger) {
  auto run = started({{1, 4}, 3, 1}, {.run = 100, .rebuild = 10, .encode_each = 10});
  EXPECT_EQ(run.end(), 130);
  EXPECT_EQ(run.kill(0, 29), survived);
  EXPECT_EQ(run.end(), 159);
}

TEST(Rules, PausesDelayTheRunAndTheRebuildAndMayOverlap) {
  auto run = started({{1, 4}, 2, 3}, {.run = 100, .pause = 2, .rebuild = 10});
  EXPECT_EQ(run.kill(0, 1), survived);
  EXPECT_EQ(run.kill(1, 2), survived);
  EXPECT_EQ(run.end(), 103);
  EXPECT_EQ(run.kill(2, 13.9), LossCause::overlap);
}

TEST(Rules, BeforeEncodingEndsOnlyTheNumberOfRanksCounts) {
  auto run = started({{2, 2}, 1, 1}, {.run = 100, .encode = 5, .rebuild = 10});
  EXPECT_EQ(run.kill(0, 1), survived);
  EXPECT_EQ(run.kill(2, 2), survived);
  EXPECT_EQ(run.kill(4, 6), survived);
  EXPECT_EQ(run.end(), 106);
  EXPECT_EQ(run.kill(5, 7), LossCause::ranks);
}

TEST(Rules, EncodingGoesOnWhenASpareDies) {
  auto run = started({{2, 2}, 1, 2}, {.run = 100, .encode = 5, .pause = 1, .rebuild = 10});
  EXPECT_EQ(run.kill(7, 4), survived);
  EXPECT_EQ(run.end(), 101);
  EXPECT_EQ(run.kill(0, 5.5), survived);
  EXPECT_EQ(run.end(), 106.5);
}

TEST(Rules, AHostTakesItsSlotsAndIsMissedAfterTheHeartbeat) {
  const Durations durations{.run = 100, .pause = 1, .heartbeat = 8, .rebuild = 10};
  auto run = started({{2, 4}, 2, 0}, durations);
  EXPECT_EQ(run.lose_host(4, 8, 1), survived);
  EXPECT_EQ(run.end(), 109);
  EXPECT_EQ(started({{2, 4}, 1, 8}, durations).lose_host(4, 8, 1), LossCause::overlap);
  EXPECT_EQ(started({{2, 4}, 2, 8}, durations).lose_host(0, 2, 1), LossCause::launcher);
}

TEST(Rules, SilentLossesNeedAMajority) {
  const Layout layout{{1, 1}, 1, 4};
  const Durations durations{.run = 100, .heartbeat = 8};
  for (const double second_host : {8.9, 9.1}) {
    auto run = started(layout, durations);
    EXPECT_EQ(run.lose_host(2, 4, 1), survived);
    // Four of six ranks are lost at once; or two of four, and the lowest rank is among the
    // survivors.
    EXPECT_EQ(run.lose_host(4, 6, second_host), second_host < 9 ? LossCause::majority : survived);
  }
  auto run = started({{1, 1}, 4, 0}, durations);
  EXPECT_EQ(run.kill(0, 1), survived);
  EXPECT_EQ(run.lose_host(1, 3, 2), LossCause::majority);
}

TEST(Rules, DeathsThatAHostTellsNeedNoMajority) {
  auto run = started({{1, 1}, 4, 0}, {.run = 100, .pause = 1});
  for (const Index rank : {0, 1, 2, 3}) EXPECT_EQ(run.kill(rank, 1), survived);
}

TEST(SlotAssignment, KeepsItsSlotsFullThroughAnyDeathsAndResets) {
  std::mt19937 random(1);
  const auto below = [&](Index count) { return static_cast<Index>(random()) % count; };
  SlotAssignment assignment;
  for (int trial = 0; trial < 2000; ++trial) {
    const Grid grid{1 + static_cast<int>(below(4)), 1 + static_cast<int>(below(4))};
    const Layout layout{grid, below(4), below(6)};
    assignment.reset(layout);
    for (Index deaths = below(layout.ranks()); deaths > 0; --deaths) {
      if (const Index rank = below(layout.ranks()); assignment.is_alive(rank))
        assignment.remove(rank);
      while (assignment.refillable() > 0) assignment.refill(assignment.vacant_slots().back());
    }
    const Index full = std::min(layout.slots(), assignment.alive() / grid.rows);
    ASSERT_EQ(layout.slots() - assignment.vacant(), full) << trial;

    std::set<std::pair<Index, Index>> seats;
    Index seated = 0;
    for (Index rank = 0; rank < layout.ranks(); ++rank) {
      SlotAssignment without = assignment;
      if (!without.is_alive(rank)) continue;
      const Index slot = without.remove(rank);
      if (without.vacant() == assignment.vacant()) continue;
      ++seated;
      seats.emplace(slot, without.empty_rows(slot).at(0));
    }
    ASSERT_EQ(seated, full * grid.rows) << trial;
    ASSERT_EQ(std::ssize(seats), seated) << "two ranks in one row of a slot, in " << trial;
  }
}

}  // namespace
}  // namespace hotlu::model
