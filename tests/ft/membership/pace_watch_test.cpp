#include "ft/membership/pace_watch.hpp"

#include <gtest/gtest.h>

namespace hotlu::ft {
namespace {

/// A rank that is busy for a share of each second, at `pace`, beside ranks with the paces `others`.
std::optional<PaceWatch::Slowness> after(Index seconds, double pace, double busy,
                                         const std::vector<double>& others) {
  PaceWatch watch;
  for (Index second = 0; second <= seconds; ++second) {
    const auto now = static_cast<double>(second);
    for (Index rank = 0; const double other : others) watch.hear(Rank(rank++), other, now);
    runtime::Effort effort;
    effort.seconds = busy * now;
    effort.flops = effort.seconds / pace;
    watch.look(now, effort);
  }
  return watch.slowness();
}

TEST(PaceWatch, ARankIsSlowAfterThreeSlowWindows) {
  EXPECT_FALSE(after(2, 3, 1, {1, 1}));
  EXPECT_DOUBLE_EQ(after(3, 3, 1, {1, 1}).value_or(PaceWatch::Slowness()).factor, 3);
}

TEST(PaceWatch, NoRankIsSlowThatHoldsNobodyBackOrHasItsLike) {
  EXPECT_FALSE(after(9, 1.9, 1, {1, 1}));
  EXPECT_FALSE(after(9, 3, 0.2, {1, 1}));
  EXPECT_FALSE(after(9, 3, 1, {1}));
  EXPECT_FALSE(after(9, 3, 1, {1, 3, 3}));
}

}  // namespace
}  // namespace hotlu::ft
