#include "ft/membership/stuck_watch.hpp"

#include <gtest/gtest.h>

namespace hotlu::ft {
namespace {

using runtime::Activity;

/// With a tick of one second.
class Watch : public ::testing::Test {
 protected:
  /// The seconds after which an alarm comes while nothing changes; 0 if none does in `most`.
  Index alarm_after(const std::vector<Activity>& activities, Index most) {
    for (Index second = 0; second <= most; ++second) {
      if ((finding = watch.tick(now++, activities))) return second;
    }
    return 0;
  }

  double now = 0;
  StuckWatch watch{8, 0};
  std::optional<std::string> finding;
};

TEST_F(Watch, NamesATaskThatOutlastsTheTimeout) {
  EXPECT_EQ(alarm_after({{.thread = 1, .task = "update"}}, 99), 9);
  EXPECT_EQ(finding, "its update task made no progress for 9.0 s");
}

TEST_F(Watch, LeavesAloneALongTaskThatGoesFromKernelToKernel) {
  for (Index beats = 0; beats < 1000; ++beats) EXPECT_FALSE(watch.tick(now++, {{.beats = beats}}));
}

TEST_F(Watch, IsNotMisledByOtherThreadsThatGetOn) {
  for (Index beats = 0; !finding && beats < 99; ++beats)
    finding = watch.tick(now++, {{.thread = 0, .beats = beats}, {.thread = 1}});
  EXPECT_EQ(finding, "its call of the BLAS made no progress for 9.0 s");
}

TEST_F(Watch, WaitsFarLongerThanALargeKernelShouldTake) {
  EXPECT_EQ(alarm_after({{.expected_seconds = 20}}, 999), 201);
}

TEST_F(Watch, WaitsLongerForTheFirstOfAKindAndThenGoesByThat) {
  EXPECT_EQ(alarm_after({{.beats = 1, .is_first_of_kind = true}}, 30), 0);
  EXPECT_EQ(alarm_after({{.beats = 2}}, 999), 301);
}

TEST_F(Watch, CountsASuspensionAsOneTick) {
  EXPECT_EQ(alarm_after({{}}, 3), 0);
  now += 3600;
  EXPECT_EQ(alarm_after({{}}, 99), 5);
}

}  // namespace
}  // namespace hotlu::ft
