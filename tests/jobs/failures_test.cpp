// Real processes are killed, stopped and wiped.
#include <fmt/core.h>

#include <csignal>
#include <random>

#include "apps/trace/timeline.hpp"
#include "tests/jobs/job.hpp"

namespace hotlu::test {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::UnorderedElementsAre;

using Failures = Job;

const Environment impatient{{"HOTLU_HEARTBEAT_TIMEOUT", "1"}};

class Phase : public Job,
              public ::testing::WithParamInterface<std::tuple<std::string, std::string>> {};

// Rank 0 is the victim, as it also coordinates, writes the events and writes X.
TEST_P(Phase, IsSurvived) {
  const auto& [kind, phase] = GetParam();
  const bool needs_step = phase != "encode" && phase != "solve" && phase != "write";
  std::string options = fmt::format("--grid 2x2 --nb 16 --fail {}:rank=0,phase={}{}", kind, phase,
                                    needs_step ? ",step=4" : "");
  // There is no rebuild without an earlier death, here in the same slot.
  if (phase == "rebuild") options += " --spares 2 --fail kill:rank=1,step=4";
  ASSERT_TRUE(benches(200, options, kind == "kill" ? Environment{} : impatient));
  EXPECT_EQ(lost_ranks(), phase == "rebuild" ? (std::vector{1, 0}) : std::vector{0});
}

INSTANTIATE_TEST_SUITE_P(
    , Phase,
    ::testing::Combine(::testing::Values("kill", "hang", "wipe"),
                       ::testing::Values("encode", "panel", "broadcast", "swap", "update",
                                         "rebuild", "solve", "write")),
    [](const auto& test) { return std::get<0>(test.param) + '_' + std::get<1>(test.param); });

TEST_F(Failures, TogetherAreSurvivedInDifferentProcessRows) {
  for (const std::string when : {"step=0", "step=4,phase=swap", "step=7,phase=update",
                                 "step=6,phase=panel", "phase=solve"}) {
    ASSERT_TRUE(benches(
        200,
        fmt::format("--grid 2x2 --nb 16 --spares 1 --fail kill:rank=0,{0} --fail kill:rank=3,{0}",
                    when)))
        << when;
    EXPECT_THAT(lost_ranks(), ElementsAre(0, 3));
    EXPECT_EQ(report()["redundancy_left"].number(), 0);
  }
  ASSERT_TRUE(benches(300,
                      "--grid 3x3 --nb 16 --spares 3 --fail kill:rank=0,step=8 --fail "
                      "kill:rank=4,step=8 --fail kill:rank=11,step=8"));
  EXPECT_EQ(report()["redundancy_left"].number(), 1);
  EXPECT_THAT(folder.read("report.json"), HasSubstr(R"("refactored": false)"));

  const Ended ended = hotlu(
      "bench -n 200 --grid 2x2 --nb 16 --spares 2 --fail kill:rank=0,step=4 --fail "
      "kill:rank=2,step=4");
  EXPECT_EQ(ended.status, 4) << ended;
}

TEST_F(Failures, AreToldInOneLine) {
  const Ended ended = hotlu("bench -n 200 --grid 1x3 --nb 16 --quiet --fail kill:rank=0,step=5");
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_EQ(count_of(ended.errors, "\n"), 1) << ended;
  EXPECT_THAT(ended.errors, AllOf(HasSubstr("rank 0"), HasSubstr("step"), HasSubstr("redundancy")));
  EXPECT_EQ(count_of(ended.output, "status"), 1) << ended;
}

TEST_F(Failures, ThatNeverStrikeAreWarnedOf) {
  const Ended ended = hotlu("bench -n 100 --grid 1x1 --nb 10 --fail kill:rank=0,time=1000");
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_EQ(count_of(ended.errors, "--fail"), 1) << ended;
}

TEST_F(Failures, OfAChecksumOrASpareCostNothing) {
  ASSERT_TRUE(benches(200,
                      "--grid 1x2 --nb 16 --spares 2 --fail kill:rank=4,step=2 "
                      "--fail kill:rank=2,step=7"));
  EXPECT_THAT(lost_ranks(), UnorderedElementsAre(4, 2));
}

// Each kill waits for the last rebuild, which no step number can promise.
TEST_F(Failures, FromOutsideOutlastTheSpares) {
  constexpr Index n = 4000;
  Process job(command(fmt::format("bench -n {} --grid 1x4 --nb 32 --spares 3", n) + records),
              folder);
  for (int rank = 0; rank < 4; ++rank) {
    ASSERT_TRUE(saw("step"));
    ASSERT_TRUE(eventually([&] { return std::ssize(events_named(events(), "rebuilt")) == rank; }));
    ASSERT_EQ(kill(pid_of(rank), SIGKILL), 0);
  }
  const Ended ended = job.wait();
  ASSERT_TRUE(is_right(ended, n));
  EXPECT_THAT(lost_ranks(), ElementsAre(0, 1, 2, 3));
  EXPECT_EQ(report()["redundancy_left"].number(), 0);
  EXPECT_GT(report()["failures"][2]["rebuild_seconds"].number(), 0);
  EXPECT_TRUE(report()["failures"][3]["rebuild_seconds"].is_null);
  EXPECT_THAT(ended.errors, HasSubstr("no spare"));
}

const std::string three_slots_at_once =
    "--grid 1x4 --nb 16 --fail kill:rank=0,step=5 --fail kill:rank=1,step=5 "
    "--fail kill:rank=3,step=5";

TEST_F(Failures, AsManyAsTheChecksumsAreSurvivedAtOnce) {
  ASSERT_TRUE(benches(200, three_slots_at_once + " --checksums 3"));
  EXPECT_THAT(lost_ranks(), UnorderedElementsAre(0, 1, 3));
}

TEST_F(Failures, MoreThanTheChecksumsAreUnrecoverable) {
  folder.write("x.npy", "old");
  const Ended ended = hotlu("bench -n 200 --checksums 2 " + three_slots_at_once + records);
  ASSERT_EQ(ended.status, 4) << ended;
  EXPECT_EQ(ended.output, "");
  EXPECT_THAT(report()["message"].text(), ::testing::ContainsRegex("ranks 0, 1(,| and) 3"));
  EXPECT_EQ(count_of(ended.errors, report()["message"].text()), 1) << ended;
  EXPECT_EQ(report()["status"].text(), "unrecoverable");
  EXPECT_EQ(events().back()["status"].text(), "unrecoverable");
  EXPECT_EQ(folder.read("x.npy"), "old");
}

TEST_F(Failures, OfEveryRankStillLeaveATrace) {
  const Ended ended = hotlu(
      "bench -n 200 --nb 16 --grid 1x1 --checksums 0 --fail kill:rank=0,step=5 --trace t.json");
  EXPECT_EQ(ended.status, 4) << ended;
  EXPECT_THAT(folder.names(), ElementsAre("t.json"));
  EXPECT_EQ(trace::read_timeline(folder / "t.json").tasks.size(), 1);
}

TEST_F(Failures, OfAWholeSlotNeedOneChecksum) {
  ASSERT_TRUE(benches(200,
                      "--grid 2x2 --nb 16 --spares 2 --fail kill:rank=2,step=5 "
                      "--fail kill:rank=3,step=5"));
  EXPECT_THAT(lost_ranks(), UnorderedElementsAre(2, 3));
}

TEST_F(Failures, ComeInAnyNumber) {
  const Index n = thorough() ? 3000 : 600;
  const std::size_t count = thorough() ? 100 : 12;
  for (const char* layout : {"--grid 2x3 --checksums 2", "--grid 1x4 --checksums 1"}) {
    ASSERT_TRUE(benches(n, fmt::format("{} --nb 24 --fail wipe:count={},seed=7", layout, count)));
    EXPECT_EQ(lost_ranks().size(), count);
    EXPECT_LT(report()["residual"].number(), 1);
  }
}

/// The steps between the replacement and the end of the rebuild.
int steps_during_rebuild(const std::vector<Value>& events) {
  int steps = 0;
  for (const Value& event : events) {
    if (event["event"].text() == "rebuilt") break;
    steps = event["event"].text() == "replaced" ? 0 : steps + (event["event"].text() == "step");
  }
  return steps;
}

TEST_F(Failures, HotReplacementFactorsWhileItRebuilds) {
  ASSERT_TRUE(benches(2000, "--grid 1x4 --nb 32 --fail kill:rank=1,step=10 --trace t.json"));
  ASSERT_EQ(events_named(events(), "rebuilt").size(), 1);
  EXPECT_GT(steps_during_rebuild(events()), 0);
  EXPECT_GT(report()["tasks"]["rebuild"].number(), 0);

  const trace::Timeline timeline = trace::read_timeline(folder / "t.json");
  EXPECT_EQ(timeline.tasks.size(), 6) << "the dead rank and the spare have lanes too";
  EXPECT_THAT(folder.read("t.json"), HasSubstr(R"("cat":"transfer")"));
  EXPECT_THAT(hotlu("timeline t.json").output,
              AllOf(HasSubstr(">rank 1 lost<"), HasSubstr(">rebuild<")));
}

TEST_F(Failures, StopAndWaitPausesForTheRebuild) {
  ASSERT_TRUE(benches(600, "--grid 2x2 --nb 24 --recovery stop --fail kill:rank=1,step=10"));
  EXPECT_THAT(lost_ranks(), ElementsAre(1));
  EXPECT_EQ(report()["recovery"].text(), "stop");
  EXPECT_EQ(report()["redundancy_left"].number(), 1);
  EXPECT_EQ(steps_during_rebuild(events()), 0);
}

TEST_F(Failures, CanBeTimed) {
  ASSERT_TRUE(benches(2000, "--grid 1x2 --fail kill:rank=1,time=0.02"));
  EXPECT_THAT(lost_ranks(), ElementsAre(1));
  EXPECT_GE(events_named(events(), "failure").at(0)["t"].number(), 0.01);
}

TEST_F(Failures, AStoppedRankThatWakesChangesNothing) {
  Process job(command("bench -n 2000 --grid 1x2 --nb 32 --fail hang:rank=0,step=3" + records),
              folder, impatient);
  const pid_t sleeper = pid_of(0);
  ASSERT_TRUE(saw("replaced"));
  if (const auto family = job.family(); std::count(family.begin(), family.end(), sleeper) > 0) {
    kill(sleeper, SIGCONT);
  }
  ASSERT_TRUE(is_right(job.wait(), 2000));
  EXPECT_THAT(lost_ranks(), ElementsAre(0));
}

/// No more victims than checksums, so the schedule is survivable whenever they fall.
std::string survivable_schedule(unsigned seed, int steps) {
  std::mt19937 random(seed);
  const auto below = [&](int limit) {
    return static_cast<int>(random() % static_cast<unsigned>(limit));
  };
  const int rows = 1 + below(2), cols = 1 + below(4), checksums = 1 + below(3), spares = below(3);
  std::string options = fmt::format("--grid {}x{} --checksums {} --spares {} --recovery {}", rows,
                                    cols, checksums, spares, below(4) == 0 ? "stop" : "hot");
  for (int victims = checksums; victims > 0; --victims) {
    const int rank = below(rows * (cols + checksums) + spares);
    const std::string victim = fmt::format(" --fail kill:rank={},", rank);
    if (count_of(options, victim) > 0) continue;
    const char* phases[] = {"panel", "broadcast", "swap", "update", "encode", "solve", "write"};
    const int phase = below(7), step = below(steps);
    options += fmt::format("{}phase={}", victim, phases[phase]);
    if (phase < 4) options += fmt::format(",step={}", step);
  }
  return options;
}

TEST_F(Failures, AnySurvivableScheduleLeavesTheAnswerUnchanged) {
  for (unsigned seed = 0; seed < (thorough() ? 100 : 10); ++seed) {
    const int n = 100 + static_cast<int>(seed * 37 % 150);
    const std::string schedule = survivable_schedule(seed, n / 16);
    ASSERT_TRUE(benches(n, "--nb 16 " + schedule)) << "seed " << seed;
    EXPECT_EQ(std::ssize(lost_ranks()), count_of(schedule, "--fail")) << schedule;
  }
}

}  // namespace
}  // namespace hotlu::test
