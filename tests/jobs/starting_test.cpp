// The ways in which a job starts and ends.
#include <sched.h>
#include <sys/stat.h>

#include <csignal>

#include "tests/jobs/job.hpp"

namespace hotlu::test {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

using Starting = Job;

TEST_F(Starting, TheVersionNamesTheLibraries) {
  EXPECT_THAT(hotlu("--version").output,
              AllOf(::testing::StartsWith("hotlu 0."), HasSubstr("StarPU"), HasSubstr("Open MPI"),
                    HasSubstr("OpenBLAS")));
}

TEST_F(Starting, ThePrintedLineRunsTheSameJob) {
  const Ended printed =
      hotlu("bench -n 200 --nb 16 --grid 1x2 --fail kill:rank=0,step=5 --print-launch" + records);
  ASSERT_EQ(printed.status, 0) << printed;
  EXPECT_THAT(folder.names(), ElementsAre());
  const Ended ended = shell(printed.output);
  ASSERT_TRUE(is_right(ended, 200));
  EXPECT_THAT(lost_ranks(), ElementsAre(0));
  EXPECT_EQ(count_of(ended.errors, "warning"), 0) << ended;
}

TEST_F(Starting, OnOneCoreALargeProtectedSystemGetsMoreColumns) {
  const auto line = [&](const std::string& options) {
    return shell("taskset -c " + std::to_string(sched_getcpu()) +
                 " \"$HOTLU\" bench --print-launch " + options)
        .output;
  };
  EXPECT_THAT(line("-n 5000"), HasSubstr("--grid=1x4 "));
  EXPECT_THAT(line("-n 8000"), AllOf(HasSubstr("--grid=1x8 "), HasSubstr("-np 10 ")));
  EXPECT_THAT(line("-n 8000 --grid 1x3"), HasSubstr("--grid=1x3 "));
  EXPECT_THAT(line("-n 8000 --checksums 0"), HasSubstr("--grid=1x1 "));
  // More ranks take more memory, and no machine has this much.
  EXPECT_THAT(line("-n 10000000"), HasSubstr("--grid=1x4 "));
}

TEST_F(Starting, ARankIsListedUnderItsOwnNameAndCommand) {
  const Ended ended =
      shell("\"$HOTLU\" bench -n 200 --nb 16 --grid 1x2 --fail hang:rank=1,step=2" + records + R"( &
      until pid=$(grep -soP '"pids":\[\d+,\K\d+' events.jsonl); do sleep 0.05; done
      cat /proc/$pid/{comm,cmdline} | tr '\0\n' ' ' >listed; kill -9 "$pid"; wait $!)");
  ASSERT_TRUE(is_right(ended, 200));
  EXPECT_THAT(folder.read("listed"),
              ::testing::ContainsRegex("^hotlu +/.*/hotlu bench --grid=1x2 "));
}

TEST_F(Starting, APlainMpirunWorksAndIsWarnedOf) {
  const Ended ended = shell("mpirun --oversubscribe -np 3 \"$HOTLU\" bench -n 200" + records);
  ASSERT_TRUE(is_right(ended, 200));
  EXPECT_EQ(count_of(ended.errors, "--enable-recovery"), 1) << ended;
  EXPECT_EQ(count_of(ended.output, "solved"), 1) << ended;
}

TEST_F(Starting, TheLineInTheWarningSurvivesADeath) {
  const std::string job = " \"$HOTLU\" bench -n 200 --nb 16 --grid 1x2" + records;
  const std::string warning = shell("mpirun --oversubscribe -np 3" + job).errors;
  const std::size_t start = warning.find("mpirun --");
  ASSERT_NE(start, std::string::npos) << warning;
  std::filesystem::remove(folder / "events.jsonl");
  const Ended ended = shell(warning.substr(start, warning.find('\n', start) - start) +
                            " --fail kill:rank=1,step=5");
  EXPECT_EQ(report()["status"].text(), "solved") << ended;
  EXPECT_THAT(lost_ranks(), ElementsAre(1));
  EXPECT_EQ(count_of(ended.errors, "warning"), 0) << ended;
}

TEST_F(Starting, UnderAnotherMpisLauncherNoJobStarts) {
  for (const std::string& line : {"bench -n 9" + records, std::string("launch -np 1 -- touch x")}) {
    const Ended ended = hotlu(line, {{"PMI_RANK", "1"}, {"PMI_SIZE", "2"}});
    EXPECT_EQ(ended.status, 5) << ended;
    EXPECT_THAT(ended.errors, HasSubstr("MPICH"));
    EXPECT_THAT(folder.names(), ElementsAre());
  }
}

TEST_F(Starting, UnderMpirunAMistakeIsToldOnce) {
  for (const std::string line : {"bench -n 9 --grid 2x2", "solve missing.mtx"}) {
    const Ended ended = shell("mpirun --oversubscribe -np 3 \"$HOTLU\" " + line + " --checksums 0");
    EXPECT_EQ(ended.status, 2) << ended;
    EXPECT_EQ(count_of(ended.errors, "hotlu: "), 1) << ended;
  }
}

TEST_F(Starting, PipesAreCopiedAndTheCopiesRemoved) {
  folder.write("é a.txt", "0 2\n4 0\n");
  std::filesystem::create_directory(folder / "tmp");
  for (const std::string line :
       {"cat 'é a.txt' | \"$HOTLU\" solve - <(echo 2 8) --grid 1x2 --fail kill:rank=0,step=0",
        "echo 2 8 | mpirun --oversubscribe -np 2 \"$HOTLU\" solve 'é a.txt' -"}) {
    const Ended ended = shell(line + " -o 'x ü.mtx'", {{"TMPDIR", folder / "tmp"}});
    ASSERT_EQ(ended.status, 0) << ended;
    EXPECT_THAT(read_matrix<double>(folder / "x ü.mtx").values, ElementsAre(2, 1));
    std::filesystem::remove(folder / "x ü.mtx");
    for (const auto& entry : std::filesystem::directory_iterator(folder / "tmp")) {
      EXPECT_EQ(count_of(entry.path().filename(), "hotlu-input"), 0) << ended;
    }
  }
}

TEST_F(Starting, ATerminalShowsProgress) {
  const Ended ended = shell("script -qec '\"$HOTLU\" bench -n 500 --nb 32' /dev/null");
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_THAT(ended.output, ::testing::ContainsRegex("100% \\[#+\\] [0-9.]+ Gflop/s, 0 s left"));
}

TEST_F(Starting, LaunchRunsAnyProgram) {
  const Ended ended = run(command("launch -np 3 -- sh -c") + Words{"echo hello; exit 3"}, folder);
  EXPECT_EQ(ended.status, 3) << ended;
  EXPECT_EQ(count_of(ended.output, "hello"), 3) << ended;
}

TEST_F(Starting, ASignalToTheLauncherLeavesNothingBehind) {
  for (const int signal : {SIGINT, SIGTERM, SIGKILL}) {
    Process job(command("bench -n 8000 --grid 1x2 --trace trace.json" + records), folder);
    ASSERT_TRUE(saw("step"));
    kill(job.pid(), signal);
    EXPECT_EQ(job.wait().status, 128 + signal);
    EXPECT_TRUE(eventually([&] { return job.family().empty(); }, 10)) << "signal " << signal;
    EXPECT_EQ(std::filesystem::remove(folder / "report.json"), signal != SIGKILL);
    EXPECT_THAT(folder.names(), ElementsAre("events.jsonl")) << "signal " << signal;
    std::filesystem::remove(folder / "events.jsonl");
  }
}

TEST_F(Starting, AJobThatASignalEndsReportsThatAndItsFailures) {
  for (const int signal : {SIGTERM, SIGHUP}) {
    folder.write("report.json", R"({"status": "solved"})");
    Process job(command("bench -n 8000 --grid 1x2 --fail kill:rank=0,step=1" + records), folder);
    ASSERT_TRUE(saw("rebuilt"));
    kill(-job.pid(), signal);
    EXPECT_EQ(job.wait().status, 128 + signal);
    EXPECT_EQ(report()["status"].text(), "interrupted");
    EXPECT_THAT(folder.read("report.json"),
                AllOf(HasSubstr("\"n\": 8000,"), HasSubstr("\"cause\": \"died\""),
                      HasSubstr("\"signal\": " + std::to_string(signal))));
    EXPECT_THAT(folder.read("events.jsonl"),
                ::testing::EndsWith("\"event\":\"done\",\"status\":\"interrupted\"}\n"));
    std::filesystem::remove(folder / "events.jsonl");
  }
}

// A report that nobody reads holds the job between writing X and renaming it.
TEST_F(Starting, AJobThatEndsBeforeXIsInPlaceLeavesNoPartOfIt) {
  ASSERT_EQ(mkfifo((folder / "report.json").c_str(), 0600), 0);
  for (const auto& [of_rank, signal] :
       {std::pair(false, SIGINT), std::pair(false, SIGKILL), std::pair(true, SIGKILL)}) {
    Process job(command("bench -n 200 --checksums 0 --grid 1x1" + records), folder);
    ASSERT_TRUE(saw("step"));
    ASSERT_TRUE(eventually([&] { return folder.names().front().starts_with(".hotlu-"); }));
    kill(of_rank ? pid_of(0) : job.pid(), signal);
    EXPECT_EQ(job.wait().status, of_rank ? 4 : 128 + signal);
    EXPECT_TRUE(eventually([&] { return job.family().empty(); }, 10));
    ASSERT_THAT(folder.names(), ElementsAre("events.jsonl", "report.json"));
    std::filesystem::remove(folder / "events.jsonl");
  }
}

TEST_F(Starting, UnderNohupAJobOutlivesItsTerminal) {
  Process job(Words{"nohup"} + command("bench -n 2000 --grid 1x2" + records), folder);
  ASSERT_TRUE(saw("start"));
  kill(-job.pid(), SIGHUP);
  EXPECT_TRUE(is_right(job.wait(), 2000));
}

}  // namespace
}  // namespace hotlu::test
