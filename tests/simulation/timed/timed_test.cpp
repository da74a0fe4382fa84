// How the schedule and the restores scale, in simulated time, which is the same on any machine.
#include <gtest/gtest.h>

#include "tests/simulation/timed/timed_job.hpp"

namespace hotlu::simulation {
namespace {

/// With the cores and links of the wide emulated cluster.
TimedJob job_on(int rows, int cols, Index n) {
  return {n, {.grid = {rows, cols}, .nb = 48}, 3, {}, {.gflops = 0.25, .mbps = 25}};
}

TEST(TimedSimulation, OneRankTakesTheTimeOfItsFlops) {
  TimedJob job = job_on(1, 1, 4800);
  job.options.checksums = 0;
  const double least = 2.0 / 3 * 4800 * 4800 * 4800 / 0.25e9;
  EXPECT_GT(time_job(job).seconds, least);
  EXPECT_LT(time_job(job).seconds, 1.03 * least);
}

TEST(TimedSimulation, EncodingAndAHaltedRestoreTakeAboutOneShareWhateverQIs) {
  for (const int cols : {4, 12, 32}) {
    TimedJob job = job_on(2, cols, 6144);
    job.options.recovery = Recovery::stop;
    job.faults = {"kill:rank=3,step=70"};
    const Timing timing = time_job(job);
    ASSERT_EQ(timing.failures.size(), 1U);
    for (const double seconds : {timing.encode_seconds, timing.failures[0].pause_seconds}) {
      EXPECT_GT(seconds, job.seconds_to_send_share()) << cols;
      EXPECT_LT(seconds, 3 * job.seconds_to_send_share()) << cols;
    }
  }
}

TEST(TimedSimulation, ThreeKillsCostLittle) {
  TimedJob job = job_on(2, 12, 5760);
  const double calm = time_job(job).seconds;
  job.faults = {"kill:rank=3,step=8", "kill:rank=10,step=28", "kill:rank=17,step=50"};
  const Timing hot = time_job(job);
  EXPECT_EQ(hot.failures.size(), 3U);
  EXPECT_LT(hot.seconds, 1.04 * calm);
  EXPECT_EQ(time_job(job).seconds, hot.seconds);
}

TEST(TimedSimulation, OnThePapersSmallestGridHotReplacementIsNoSlowerThanStopping) {
  TimedJob job{36'000, {.grid = {12, 12}, .nb = 256}, 3, {}, {.gflops = 0.35, .mbps = 175}};
  job.faults = {"kill:rank=13,step=9", "kill:rank=61,step=32", "kill:rank=109,step=58"};
  const double hot = time_job(job).seconds;
  job.options.recovery = Recovery::stop;
  EXPECT_LE(hot, time_job(job).seconds);
}

// On the checksum slot, which has the most updates anyway, its checksum would cost 7% more.
TEST(TimedSimulation, AShortLastGroupMakesProtectionNoDearer) {
  const auto cost = [](Index tiles) {
    TimedJob job = job_on(2, 12, 48 * tiles);
    const double with_checksum = time_job(job).seconds;
    job.options.checksums = 0;
    return with_checksum / time_job(job).seconds;
  };
  for (const Index tiles : {122, 134}) EXPECT_LT(cost(tiles), cost(120) + 0.02) << tiles;
}

TEST(TimedSimulation, NoRankSendsMoreInAStepOfALargerJob) {
  const double few = time_job(job_on(8, 8, 1536)).most_messages_per_step;
  const double many = time_job(job_on(20, 20, 3840)).most_messages_per_step;
  EXPECT_LT(many, 1.2 * few);
}

TEST(TimedSimulation, AHangCostsAHeartbeatTimeoutAndTooManyKillsLoseTheJob) {
  TimedJob job = job_on(2, 2, 960);
  const double calm = time_job(job).seconds;
  job.faults = {"hang:rank=1,step=5"};
  EXPECT_NEAR(time_job(job).seconds, calm + 8, 2);
  job.faults = {"kill:rank=0,step=5", "kill:rank=2,step=5"};
  EXPECT_THROW(time_job(job), Error);
}

}  // namespace
}  // namespace hotlu::simulation
