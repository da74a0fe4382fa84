// Jobs under the limits, variables, libraries and kernels that users have.
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <cerrno>
#include <thread>

#include "hotlu/detail/descriptor.hpp"
#include "tests/jobs/job.hpp"

namespace hotlu::test {
namespace {

namespace fs = std::filesystem;
using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

class Surroundings : public Job {
 protected:
  Ended under(const std::string& limit, const std::string& options) const {
    return shell("ulimit " + limit + "; \"$HOTLU\" bench " + options + records);
  }

  Ended with_failing(const std::string& threads_and_ranks) const {
    return hotlu("launch -np 3 -- " HOTLU_BINARY_DIR "/tests/bin/failing_threads " +
                 threads_and_ranks);
  }
};

TEST_F(Surroundings, TooLittleAddressSpaceIsRefusedAndNamed) {
  for (const std::string limit : {"-v 260000", "-v 330000", "-d 100000", "-d 200000"}) {
    const Ended ended = under(limit, "-n 200 --grid 1x1");
    EXPECT_EQ(ended.status, 5) << ended;
    EXPECT_THAT(ended.errors, HasSubstr("ulimit " + limit)) << ended;
  }
}

// There is room for one of OpenBLAS's buffers, and not for four.
TEST_F(Surroundings, WorkersShareWhatAddressSpaceThereIs) {
  EXPECT_TRUE(is_right(under("-v 650000", "-n 600 --grid 1x2 --workers 4"), 600));
}

/// Two ranks, of which one runs under `prefix`. Open MPI 5.0.7 crashes on mpirun's own colon.
std::string with_one_rank_under(int rank, const std::string& prefix, const std::string& options) {
  return "mpirun --oversubscribe -np 2 sh -c '[ $OMPI_COMM_WORLD_RANK != " + std::to_string(rank) +
         " ] || set -- " + prefix + "; exec \"$@\" \"$HOTLU\" bench -n 200 --checksums 0" +
         options + "'";
}

TEST_F(Surroundings, ARefusalOfOneRankAtTheStartEndsAll) {
  const Ended ended = shell(with_one_rank_under(1, "prlimit --data=190000000", ""));
  EXPECT_EQ(ended.status, 5) << ended;
  // Whether a stack or a buffer is refused first depends on the version of OpenBLAS.
  EXPECT_EQ(count_of(ended.errors, "rank 1 cannot start: "), 1) << ended;
  EXPECT_EQ(count_of(ended.errors, "under ulimit -d 185546"), 1) << ended;
}

TEST_F(Surroundings, TheLimitOnOpenFilesIsRaisedOrElseNamed) {
  EXPECT_TRUE(is_right(under("-Sn 30", "-n 200 --grid 1x2"), 200));
  const Ended ended = under("-n 30", "-n 200 --grid 1x2");
  EXPECT_EQ(ended.status, 5) << ended;
  EXPECT_THAT(ended.errors, HasSubstr("ulimit -n")) << ended;
}

TEST_F(Surroundings, AnExceptionOnALibraryThreadIsADeathWithAMessage) {
  for (const std::string thread : {"engine", "CPU"}) {
    const Ended ended = with_failing(thread + " 1");
    EXPECT_EQ(count_of(ended.errors, "hotlu: rank 1 cannot go on: out of memory"), 1) << ended;
    EXPECT_EQ(count_of(ended.output, "status 0, 1 lost."), 2) << ended;
  }
}

TEST_F(Surroundings, ARefusalThatCostsTooManyRanksIsGivenAsTheCause) {
  const Ended ended = with_failing("engine 01");
  EXPECT_EQ(ended.status, 5) << ended;
  EXPECT_THAT(ended.output, AllOf(HasSubstr("status 5"), HasSubstr("cannot go on: out of memory")))
      << ended;
}

TEST_F(Surroundings, SettingsThatMakeStarpusStartCollectiveWork) {
  const Scratch traces;
  const Ended ended =
      hotlu("bench -n 200 --grid 1x2" + records, {{"STARPU_DISPLAY_BINDINGS", "1"},
                                                  {"STARPU_BUS_CALIBRATE", "1"},
                                                  {"STARPU_FXT_TRACE", "1"},
                                                  {"STARPU_FXT_PREFIX", traces.path()},
                                                  {"XDG_CACHE_HOME", traces.path()}});
  EXPECT_TRUE(is_right(ended, 200));
  EXPECT_THAT(ended.output, HasSubstr("Binding for rank 3")) << ended;
}

TEST_F(Surroundings, SuchASettingOnSomeRanksOnlyIsDropped) {
  EXPECT_TRUE(
      is_right(shell(with_one_rank_under(0, "env STARPU_DISPLAY_BINDINGS=1", records)), 200));
}

TEST_F(Surroundings, EmptyAndRelativeFoldersLeaveNoLitterAndNoWarning) {
  for (const std::string value : {"", "relative"}) {
    const Ended ended =
        hotlu("bench -n 50 --grid 1x1 --checksums 0", {{"XDG_CACHE_HOME", value},
                                                       {"HOME", value},
                                                       {"TMPDIR", value},
                                                       {"STARPU_HOME", ""},
                                                       {"STARPU_PERF_MODEL_DIR", ""},
                                                       {"HOTLU_TUNING_FILE", ""}});
    EXPECT_EQ(ended.status, 0) << ended;
    EXPECT_EQ(ended.errors, "");
    EXPECT_THAT(folder.names(), ElementsAre()) << value;
  }
}

// Not even root can make a folder in /proc.
TEST_F(Surroundings, AHomeThatCannotBeWrittenStopsOnlyTune) {
  const Environment home{
      {"HOME", "/proc"}, {"XDG_CACHE_HOME", ""}, {"STARPU_HOME", ""}, {"HOTLU_TUNING_FILE", ""}};
  EXPECT_TRUE(benches(50, "--grid 1x1", home));
  const Ended ended = hotlu("tune -n 100", home);
  EXPECT_EQ(ended.status, 5) << ended;
  EXPECT_THAT(ended.errors, AllOf(HasSubstr("cannot make the folder of the tuning file /proc/"),
                                  HasSubstr("set HOTLU_TUNING_FILE")));
}

TEST_F(Surroundings, ACalibrationFolderThatCannotBeMadeIsNamed) {
  const Ended ended = hotlu("bench -n 50 --grid 1x1", {{"STARPU_PERF_MODEL_DIR", "/proc/none"}});
  EXPECT_EQ(ended.status, 5) << ended;
  EXPECT_THAT(ended.errors, HasSubstr("cannot keep its calibration in /proc/none")) << ended;
}

TEST_F(Surroundings, HostsThatShareAHomeDoNotWaitForEachOther) {
  const auto on = [&](const std::string& host) {
    return benches(50, "--grid 1x1 --checksums 0",
                   {{"STARPU_HOSTNAME", host}, {"STARPU_PERF_MODEL_DIR", folder / "shared"}});
  };
  ASSERT_TRUE(on("a"));
  std::vector<Descriptor> held;
  for (const auto& entry : fs::directory_iterator(folder / "shared")) {
    if (entry.path().extension() != ".lock") continue;
    ASSERT_EQ(
        flock(held.emplace_back(open(entry.path().c_str(), O_RDWR | O_CLOEXEC)).get(), LOCK_EX), 0);
  }
  ASSERT_EQ(held.size(), 1);
  EXPECT_TRUE(on("b"));
}

/// From now on, this thread and the processes that it starts see a kernel that has no pidfd_open.
bool hide_pidfds() {
  sock_filter rules[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_pidfd_open, 0, 1),
                         BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
                         BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  const sock_fprog program{std::size(rules), rules};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

// One rank of two is a majority only if the kernel confirms the other's death. A stopped rank has
// to be killed for that.
TEST_F(Surroundings, WithoutPidfdsTheKernelStillConfirmsADeath) {
  std::thread([&] {
    ASSERT_TRUE(hide_pidfds());
    const std::string job = "--nb 16 --grid 1x1 --spares 0 --fail ";
    EXPECT_TRUE(benches(200, job + "kill:rank=0,step=5", {{"HOTLU_HEARTBEAT_TIMEOUT", "600"}}));
    EXPECT_TRUE(benches(200, job + "hang:rank=0,step=5", {{"HOTLU_HEARTBEAT_TIMEOUT", "1"}}));
  }).join();
}

/// Where Debian keeps that build, unless HOTLU_TEST_OPENBLAS names another parent for its folder.
fs::path openblas(const std::string& build) {
  const char* const parent = std::getenv("HOTLU_TEST_OPENBLAS");
  return fs::path(parent != nullptr ? parent : HOTLU_SYSTEM_LIBRARIES) / ("openblas-" + build);
}

TEST_F(Surroundings, AnOpenMpBuildOfOpenBlasStartsNoThreads) {
  if (!fs::exists(openblas("openmp"))) GTEST_SKIP() << "libopenblas0-openmp is not installed";
  const Environment environment{{"LD_LIBRARY_PATH", openblas("openmp")},
                                {"OMP_NUM_THREADS", "2"},
                                {"OMP_DISPLAY_AFFINITY", "true"},
                                {"OMP_AFFINITY_FORMAT", "a team has started"}};
  ASSERT_THAT(hotlu("--version", environment).output, HasSubstr("USE_OPENMP"));
  const Ended ended = hotlu("bench -n 600 --nb 128 --grid 1x2" + records, environment);
  EXPECT_TRUE(is_right(ended, 600));
  EXPECT_EQ(count_of(ended.output + ended.errors, "a team has started"), 0) << ended;
}

TEST_F(Surroundings, ASerialBuildOfOpenBlasIsSafeWithManyWorkers) {
  if (!fs::exists(openblas("serial"))) GTEST_SKIP() << "libopenblas0-serial is not installed";
  const Environment environment{{"LD_LIBRARY_PATH", openblas("serial")}};
  ASSERT_THAT(hotlu("--version", environment).output, HasSubstr("SINGLE_THREADED"));
  EXPECT_TRUE(benches(1000, "--nb 8 --grid 1x1 --checksums 0 --workers 4", environment));
}

}  // namespace
}  // namespace hotlu::test
