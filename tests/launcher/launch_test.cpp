// Real jobs of the mock program through the real mpirun.
#include <gmock/gmock.h>

#include <algorithm>
#include <csignal>

#include "apps/launcher/mpirun.hpp"
#include "tests/support/process.hpp"

namespace hotlu::test {
namespace {

using ::testing::AllOf;
using ::testing::FieldsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::StartsWith;

const std::string mock_path = HOTLU_BINARY_DIR "/tests/bin/launcher_mock";

Words mock(const std::string& line) { return Words{mock_path} + words(line); }

/// Runs `script` in a shell, with the mock as $0.
Words shell(const std::string& script) { return {"sh", "-c", script, mock_path}; }

auto ends_with(int status, const std::string& output, const std::string& errors = "") {
  return FieldsAre(status, output, errors, ::testing::_, ::testing::_);
}

class Launch : public ::testing::Test {
 protected:
  /// Waits for the ranks to have written `count` lines to the file "out".
  bool ready(long count) const {
    return eventually([&] {
      const std::string text = folder.has("out") ? folder.read("out") : "";
      return std::count(text.begin(), text.end(), '\n') >= count;
    });
  }

  Scratch folder;
};

TEST_F(Launch, TheVerdictIsPrintedOnceAndADeathAddsNoMessage) {
  EXPECT_THAT(
      run(mock("launch 3 init signal=9@0 sleep=200 part=1 part=2 part=1 verdict=3"), folder),
      ends_with(3, "part 1\npart 2\nresults\n", "message\n"));
}

TEST_F(Launch, LongVerdictsOfManyRanksDoNotMix) {
  const Ended ended = run(mock("launch 6 init long=200000"), folder);
  ASSERT_EQ(ended.output.size(), 200000);
  EXPECT_EQ(ended.output.find_first_not_of(ended.output.front()), std::string::npos);
  EXPECT_THAT(ended.errors, IsEmpty());
}

TEST_F(Launch, AStoppedRankDoesNotOutliveTheVerdict) {
  EXPECT_THAT(run(mock("launch 2 init signal=19@1 verdict=0"), folder),
              ends_with(0, "results\n", "message\n"));
}

TEST_F(Launch, NoVerdictIsNoSuccess) {
  const Ended lost = run(mock("launch 2 init signal=9@0 verdict=6 exit=6"), folder);
  EXPECT_EQ(lost.status, 4) << lost;
  EXPECT_THAT(lost.errors, HasSubstr("rank 0 killed by signal 9"));
  EXPECT_EQ(run(mock("launch 2 exit=0"), folder).status, 5);
}

TEST_F(Launch, ADeathBeforeMpiStartsDoesNotHang) {
  const Ended ended = run(mock("launch 2 signal=9@1 init"), folder);
  EXPECT_EQ(ended.status, 5) << ended;
  EXPECT_THAT(ended.errors, StartsWith("hotlu: the job did not start: rank 1 killed"));
}

TEST_F(Launch, RealErrorsOfMpirunAreShown) {
  const Ended broken = run(mock("launch 2 init"), folder,
                           {{"OMPI_MCA_rmaps", "nonsense"}, {"PRTE_MCA_rmaps", "nonsense"}});
  EXPECT_EQ(broken.status, 5) << broken;
  EXPECT_THAT(broken.errors, HasSubstr("nonsense"));
  const Ended absent = run(mock("launch 2 init"), folder, {{"PATH", folder.path()}});
  EXPECT_EQ(absent.status, 5) << absent;
  EXPECT_THAT(absent.errors, HasSubstr("cannot find Open MPI's mpirun"));
}

class WithMpirunFirstInPath : public Launch {
 protected:
  /// Whether a job, and the printed command, run through an mpirun that begins with `script`.
  bool is_used(const std::string& script) const {
    std::filesystem::create_directories(folder / "bin");
    std::filesystem::permissions(
        folder.write("bin/mpirun", "#!/bin/sh\n" + script + "\n[ \"$1\" = --version ] || echo >>" +
                                       folder / "used" + "\nexec " + real + " \"$@\"\n"),
        std::filesystem::perms::owner_all);
    const Environment path{{"PATH", folder / "bin" + ":" + std::getenv("PATH")}};
    EXPECT_THAT(run(mock("launch 2 init verdict=0"), folder, path),
                ends_with(0, "results\n", "message\n"));
    EXPECT_THAT(run(shell("\"$0\" print 1 init say=hi | sh"), folder, path), ends_with(0, "hi\n"));
    return folder.has("used");
  }

  const std::string real = launcher::find_mpirun();
};

TEST_F(WithMpirunFirstInPath, OneOfAnotherVersionOrMpiIsPassedOver) {
  EXPECT_FALSE(is_used("echo 'mpirun (Open MPI) 9.0.0'; exit"));
  EXPECT_FALSE(is_used("echo 'HYDRA build details:'; exit"));
  EXPECT_FALSE(is_used("exit 1"));
}

TEST_F(WithMpirunFirstInPath, OneOfTheSameVersionWithALibraryOfItsOwnIsPassedOver) {
  std::filesystem::create_directories(folder / "lib");
  folder.write("lib/libmpi.so", "");
  EXPECT_FALSE(is_used(""));
}

TEST_F(WithMpirunFirstInPath, ASitesWrapperIsUsed) { EXPECT_TRUE(is_used("")); }

TEST_F(Launch, ArgumentsThatMpirunKnowsStillReachTheProgram) {
  EXPECT_THAT(run(mock("launch 1 : --mca pml nonsense -np init verdict=0"), folder),
              ends_with(0, "results\n", "message\n"));
}

TEST_F(Launch, ResultsLostToAFullDiskAreARefusal) {
  EXPECT_EQ(run(shell("\"$0\" launch 1 verdict=0 >/dev/full"), folder).status, 5);
}

TEST_F(Launch, ThePrintedCommandRunsTheSameJob) {
  EXPECT_THAT(run(shell("\"$0\" print 2 init 'say=a $b; c@1' | sh"), folder),
              ends_with(0, "a $b; c\n"));
}

TEST_F(Launch, ThePrintedCommandRunsAProgramOfAnyName) {
  std::filesystem::create_symlink("/bin/echo", folder / "n=1");
  const std::string line = "'" HOTLU_BINARY_DIR "/bin/hotlu' launch -np 1 --print-launch -- n=1 hi";
  EXPECT_THAT(run(shell(line + " | sh"), folder), ends_with(0, "hi\n"));
}

TEST_F(Launch, AListOfVariablesForOpenMpiIsNoObstacle) {
  const Words job = mock("launch 1 init variable=SITE variable=OPENBLAS_NUM_THREADS verdict=0");
  const Words unset = words("env -u OPENBLAS_NUM_THREADS");
  // The verdict does not pass through mpirun, and so may come between any two lines of the rank's.
  EXPECT_THAT(
      run(unset + job, folder, {{"OMPI_MCA_mca_base_env_list", "SITE=a;OPENBLAS_NUM_THREADS=2"}})
          .output,
      AllOf(HasSubstr("0 a\n"), HasSubstr("0 2\n"), HasSubstr("results")));
  std::filesystem::create_directory(folder / ".openmpi");
  folder.write(".openmpi/mca-params.conf", "mca_base_env_list = SITE=b\n");
  EXPECT_THAT(run(unset + job, folder, {{"HOME", folder.path()}}).output,
              AllOf(HasSubstr("0 1\n"), HasSubstr("results")));
}

TEST_F(Launch, ARankKnowsWhetherItsOwnMpirunAllowsDeaths) {
  std::map<std::string, std::string> answers{{"", "ends\n"}, {"--enable-recovery", "survives\n"}};
  if (launcher::uses_prrte) {
    answers.insert({{"--runtime-options show-progress=0,recoverable", "survives\n"},
                    {"--runtime-options recoverable=false", "ends\n"},
                    {"--prtemca state_base_recoverable 1", "survives\n"},
                    {"--enable-recovery --with-ft ulfm", "ends\n"}});
  }
  for (const auto& [options, answer] : answers) {
    const Ended ended =
        run(shell("mpirun " + options + " -np 1 timeout 60 \"$0\" survives"), folder);
    EXPECT_EQ(ended.output, answer) << ended;
  }
}

TEST_F(Launch, AUsersProgramGetsThreadsAndInputAndOutlivesADeath) {
  EXPECT_THAT(run(shell("echo input | \"$0\" user 2 init signal=9@1 threads echo"), folder),
              ends_with(0, "multiple\ninput\n", "hotlu: rank 1 was killed by signal 9 (Killed)\n"));
}

TEST_F(Launch, AUsersProgramsFailureIsTheJobs) {
  EXPECT_EQ(run(mock("user 2 init abort=7@1 barrier"), folder).status, 7);
  EXPECT_EQ(run(mock("user 2 signal=9"), folder).status, 4);
}

TEST_F(Launch, UnderNohupAHangupChangesNothing) {
  Process job(shell("exec nohup \"$0\" launch 2 init say=up await=go verdict=0 >out"), folder);
  ASSERT_TRUE(ready(2));
  kill(-job.pid(), SIGHUP);
  folder.write("go", "");
  EXPECT_EQ(job.wait().status, 0);
  EXPECT_EQ(folder.read("out"), "up\nup\nresults\n");
}

class Interrupted : public Launch, public ::testing::WithParamInterface<int> {};

TEST_P(Interrupted, LeavesNothingBehind) {
  Process job(shell("exec \"$0\" launch 3 init variable=PMIX_SERVER_TMPDIR signal=19@1 "
                    "await=never >out"),
              folder, {{"MOCK_TEMPORARY", folder.write("copy", "input")}});
  ASSERT_TRUE(ready(3));
  // Open MPI's own folder is inside the launcher's, and so is its shared memory.
  std::filesystem::path scratch = words(folder.read("out")).back();
  while (scratch.has_relative_path() && !scratch.filename().string().starts_with("hotlu-")) {
    scratch = scratch.parent_path();
  }
  const auto is_segment = [](const std::filesystem::path& path) {
    return path.filename().string().find("_segment.") != std::string::npos;
  };
  ASSERT_EQ(std::count_if(std::filesystem::directory_iterator(scratch), {}, is_segment), 3);

  kill(-job.pid(), GetParam());
  EXPECT_THAT(job.wait(), ends_with(128 + GetParam(), ""));
  // Only a launcher that is killed outright cannot wait for the cleaning to be done.
  EXPECT_TRUE(eventually([&] { return job.family().empty(); }, GetParam() == SIGKILL ? 30 : 0));
  EXPECT_FALSE(std::filesystem::exists(scratch));
  EXPECT_FALSE(folder.has("copy"));
}

INSTANTIATE_TEST_SUITE_P(Launch, Interrupted, ::testing::Values(SIGINT, SIGTERM, SIGHUP, SIGKILL));

}  // namespace
}  // namespace hotlu::test
