// Jobs on several hosts: how they start, and what they survive.
#include <gmock/gmock.h>

#include <algorithm>
#include <csignal>

#include "apps/launcher/mpirun.hpp"
#include "tests/hosts/cluster.hpp"
#include "tests/support/records.hpp"

namespace hotlu::test {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::IsSupersetOf;
using ::testing::Not;
using ::testing::UnorderedElementsAre;

Words mock(const std::string& line) {
  return Words{HOTLU_BINARY_DIR "/tests/bin/launcher_mock"} + words(line);
}

/// Jobs are launched from host a.
class Hosts : public ::testing::Test {
 protected:
  void SetUp() override {
    if (!enter_private_network()) GTEST_SKIP() << "network namespaces cannot be made here";
    cluster.emplace("abcd");
  }

  bool becomes_idle(const std::string& hosts) const {
    return eventually([&] {
      return std::all_of(hosts.begin(), hosts.end(),
                         [&](char host) { return cluster->processes_on(host).empty(); });
    });
  }

  /// A solve that is still at work when the test strikes: a slot on each of a, b and c, and
  /// a spare on d.
  Process& start_solve(const std::string& options = "--grid 1x2") {
    const Words argv = command(
        "bench -n 3000 --nb 32 --hosts a:1,b:1,c:1,d:1 --workers 1 --quiet -o x.npy "
        "--report report --events events " +
        options);
    job.emplace(cluster->on('a', argv), folder, Environment{{"HOTLU_HEARTBEAT_TIMEOUT", "3"}});
    EXPECT_TRUE(eventually([&] { return events("step").size() >= 3; })) << job->wait(0);
    return *job;
  }

  std::vector<Value> events(const std::string& name) const {
    return events_named(parse_json_lines(folder.read("events")), name);
  }

  std::vector<std::string> hosts_by_rank() const {
    std::vector<std::string> hosts;
    const Value start = events("start").at(0);
    for (const Value& host : start["hosts"].items) hosts.push_back(host.text());
    return hosts;
  }

  /// Checks that the job solved its system once, and returns the ranks that it lost.
  std::vector<int> losses_of_solved(const Ended& ended) const {
    EXPECT_EQ(ended.status, 0) << ended;
    EXPECT_THAT(folder.names(), ElementsAre("events", "report", "x.npy"));
    EXPECT_EQ(events("done").size(), 1);
    // Each line is hotlu's own: none is Open MPI's or UCX's, which start with these.
    EXPECT_EQ(('\n' + ended.errors + ended.output).find("\n["), std::string::npos) << ended;
    EXPECT_EQ(ended.errors.find("-----"), std::string::npos) << ended;
    const Value report = parse_json(folder.read("report"));
    EXPECT_LT(report["residual"].number(), 1);
    std::vector<int> ranks;
    for (const Value& failure : report["failures"].items) {
      ranks.push_back(static_cast<int>(failure["rank"].number()));
    }
    return ranks;
  }

  std::optional<Cluster> cluster;
  Scratch folder;
  std::optional<Process> job;
};

TEST_F(Hosts, RanksGoWhereTheyAreSentWithTheUsersVariables) {
  const Ended ended =
      run(cluster->on('a', mock("launch 3 init host variable=STARPU_X@2 barrier verdict=6")),
          folder, {{"MOCK_HOSTS", "b:2,c:1"}, {"STARPU_X", "$one;two"}});
  for (const char* line : {"0 b\n", "1 b\n", "2 c\n", "2 $one;two\n"}) {
    EXPECT_THAT(ended.output, HasSubstr(line)) << ended;
  }
}

TEST_F(Hosts, MayBeNamedByDomainAddressAndUser) {
  const Ended ended =
      run(cluster->on('a', mock("launch 4 init host barrier verdict=0")), folder,
          {{"MOCK_HOSTS", "a.cluster.test,b.cluster.test,me@10.77.0.3,me@10.77.0.4"}});
  for (const char* line : {"0 a\n", "1 b\n", "2 c\n", "3 d\n"}) {
    EXPECT_THAT(ended.output, HasSubstr(line)) << ended;
  }
  EXPECT_THAT(cluster->logins(), IsSupersetOf({"b.cluster.test", "me@10.77.0.3", "me@10.77.0.4"}));
}

TEST_F(Hosts, MayHaveAPortInAHostFile) {
  const std::string nodes =
      folder.write("nodes", "c slots=2 port=2222\nb slots=1 port=23 username=me\nd slots=1\n");
  const std::string program = HOTLU_BINARY_DIR "/bin/hotlu";
  const Words launch{program, "launch", "-np", "4", "--hostfile", nodes};
  const Ended ended = run(cluster->on('a', launch + mock("init host barrier")), folder);
  for (const char* line : {"0 c\n", "1 c\n", "2 b\n", "3 d\n"}) {
    EXPECT_THAT(ended.output, HasSubstr(line)) << ended;
  }
  EXPECT_THAT(cluster->logins(), IsSupersetOf({"c:2222", "me@b:23", "d"}));
}

TEST_F(Hosts, MayHaveAnUnderscoreInTheirNames) {
  const Ended ended = run(cluster->on('a', mock("launch 2 init host barrier verdict=0")), folder,
                          {{"MOCK_HOSTS", "a,node_b"}});
  EXPECT_THAT(ended.output, HasSubstr("1 b\n")) << ended;
}

TEST_F(Hosts, AnOpenMpiFromAModuleIsFoundOnOtherHosts) {
  namespace fs = std::filesystem;
  // An installation of its own, whose daemon notes the libraries that it is given.
  const std::string daemon = launcher::uses_prrte ? "prted" : "orted";
  fs::create_directory(folder / "bin");
  fs::copy_file(launcher::find_mpirun(), folder / "bin/mpirun");
  fs::permissions(
      folder.write("bin/" + daemon, "#!/bin/sh\necho \"$LD_LIBRARY_PATH\" >" + folder / "daemon" +
                                        "\nexec /usr/bin/" + daemon + " \"$@\"\n"),
      fs::perms::owner_all);
  const Ended ended = run(
      cluster->on('a', mock("launch 2 init variable=LD_LIBRARY_PATH@1 barrier verdict=0")), folder,
      {{"MOCK_HOSTS", "a,b"},
       {"PATH", folder / "bin" + ":" + std::getenv("PATH")},
       {"LD_LIBRARY_PATH", "/module/lib:/my libs;x"}});
  EXPECT_THAT(ended.output, HasSubstr("1 /module/lib:/my libs;x\n")) << ended;
  EXPECT_THAT(folder.read("daemon"), HasSubstr("/module/lib"));
}

TEST_F(Hosts, AJobThatNamesNoHostStaysHereInAnAllocation) {
  std::filesystem::create_directories(folder / "bin/linux");
  std::filesystem::create_symlink("/bin/false", folder / "bin/linux/qrsh");
  const std::string nodes = folder.write("nodes", "a 1 all.q UNDEFINED\nb 1 all.q UNDEFINED\n");
  const Environment grid_engine{
      {"SGE_ROOT", folder.path()}, {"ARC", "linux"}, {"JOB_ID", "1"}, {"PE_HOSTFILE", nodes}};
  const Environment slurm{{"MOCK_HOSTS", "localhost"},
                          {"SLURM_JOBID", "1"},
                          {"SLURM_NODELIST", "a,b"},
                          {"SLURM_TASKS_PER_NODE", "1(x2)"}};
  const std::string others = folder.write("others", "b\nc\n");
  const Environment site{{"OMPI_MCA_orte_default_hostfile", others},
                         {"PRTE_MCA_prte_default_hostfile", others}};
  for (const Environment& environment : {grid_engine, slurm, site}) {
    const Ended ended =
        run(cluster->on('a', mock("launch 2 init host barrier verdict=0")), folder, environment);
    EXPECT_THAT(ended.output, AllOf(HasSubstr("0 a\n"), HasSubstr("1 a\n"))) << ended;
  }
  EXPECT_THAT(cluster->logins(), IsEmpty());
}

TEST_F(Hosts, TheDefaultLayoutKeepsToAContainersCpuQuota) {
  // One core's worth of time, in the words of both versions of cgroups.
  const Words in_container{"sh", "-ec", R"(mount -t tmpfs none /sys/fs/cgroup && cd /sys/fs/cgroup
      mkdir cpu && ln -s cpu cpu,cpuacct && ln -s cpu cpuacct,cpu
      echo 50000 50000 >cpu.max
      echo 50000 | tee cpu/cpu.cfs_quota_us >cpu/cpu.cfs_period_us
      exec "$@")",
                           "sh"};
  const Words plan = command("bench -n 100 --checksums 0 --workers 1 --print-launch");
  const Ended ended = run(cluster->on('a', in_container + plan), folder);
  EXPECT_THAT(ended.output, HasSubstr(" -np 1 ")) << ended;
}

TEST_F(Hosts, ABridgeForContainersCarriesNoMessages) {
  for (const char host : {'a', 'b'}) cluster->run_containers(host);
  const Ended ended =
      run(cluster->on('a', mock("launch 2 init variable=UCX_NET_DEVICES@1 barrier verdict=0")),
          folder, {{"MOCK_HOSTS", "a,b"}});
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_THAT(ended.output, HasSubstr("1 eth0,lo\n")) << ended;
}

TEST_F(Hosts, AHostThatCannotBeReachedIsARefusal) {
  const Ended ended = run(cluster->on('a', mock("launch 2 init")), folder, {{"MOCK_HOSTS", "b,z"}});
  EXPECT_EQ(ended.status, 5) << ended;
  EXPECT_THAT(ended.errors, HasSubstr("no such host: z"));
  EXPECT_TRUE(becomes_idle("ab"));
}

TEST_F(Hosts, AKilledLauncherLeavesNoRankOnAnyHost) {
  job.emplace(cluster->on('a', Words{"sh", "-c", "exec \"$@\" >out", "sh"} +
                                   mock("launch 3 init say=up signal=19@1 await=never")),
              folder, Environment{{"MOCK_HOSTS", "a,b,c"}});
  ASSERT_TRUE(eventually([&] { return folder.read("out") == "up\nup\nup\n"; })) << job->wait(0);
  kill(job->pid(), SIGKILL);
  EXPECT_TRUE(becomes_idle("abc"));
}

TEST_F(Hosts, AHostFileKeepsEachSlotOnOneHost) {
  const Scratch settings;
  const Words hostfile{"--hostfile", settings.write("hosts", "b slots=2\nc slots=2\nd slots=2\n")};
  const Words solve = command("bench -n 500 --grid 2x2 -o x.npy --report report --events events");
  EXPECT_THAT(losses_of_solved(run(cluster->on('a', solve + hostfile), folder)), IsEmpty());
  EXPECT_THAT(hosts_by_rank(), ElementsAre("b", "b", "c", "c", "d", "d", "d"));
  EXPECT_TRUE(becomes_idle("abcd"));
}

TEST_F(Hosts, ARankIsKilled) {
  Process& solve = start_solve();
  ASSERT_THAT(hosts_by_rank(), ElementsAre("a", "b", "c", "d"));
  kill(static_cast<pid_t>(events("start").at(0)["pids"][1].number()), SIGKILL);
  EXPECT_THAT(losses_of_solved(solve.wait()), ElementsAre(1));
  EXPECT_TRUE(becomes_idle("abcd"));
}

TEST_F(Hosts, AWholeHostIsLost) {
  Process& solve = start_solve("--grid 2x2 --spares 2");
  ASSERT_THAT(hosts_by_rank(), ElementsAre("a", "a", "b", "b", "c", "c", "d", "d"));
  cluster->lose('b');
  const Ended ended = solve.wait();
  if (launcher::uses_prrte) {
    EXPECT_EQ(ended.status, 4) << ended;
    EXPECT_THAT(ended.errors, HasSubstr(launcher::lost_host_warning));
    EXPECT_THAT(folder.names(), ElementsAre("events"));
  } else {
    EXPECT_THAT(losses_of_solved(ended), UnorderedElementsAre(2, 3));
    EXPECT_THAT(ended.errors, Not(HasSubstr("warning")));
  }
  EXPECT_TRUE(becomes_idle("abcd"));
}

TEST_F(Hosts, ALinkIsCut) {
  Process& solve = start_solve();
  cluster->cut_off("b");
  EXPECT_THAT(losses_of_solved(solve.wait()), ElementsAre(1));
  EXPECT_FALSE(cluster->has_files_of_mpirun());
  cluster->reconnect('b');
  EXPECT_TRUE(becomes_idle("abcd"));
  EXPECT_EQ(events("done").size(), 1);
}

// With Q = 1 every slot holds the whole matrix, so either side could finish alone.
TEST_F(Hosts, OnlyOneSideOfAPartitionAnswers) {
  Process& solve = start_solve("--grid 1x1 --checksums 3 --spares 0");
  cluster->cut_off("cd");
  EXPECT_THAT(losses_of_solved(solve.wait()), UnorderedElementsAre(2, 3));
  const auto written = std::filesystem::last_write_time(folder / "x.npy");
  // The ranks on the far side must leave of themselves, so that only mpirun's daemons remain.
  const auto runs_hotlu = [&](char host) {
    return std::ranges::any_of(cluster->processes_on(host), [](pid_t pid) {
      return read_file("/proc/" + std::to_string(pid) + "/comm").starts_with("hotlu");
    });
  };
  EXPECT_TRUE(eventually([&] { return !runs_hotlu('c') && !runs_hotlu('d'); }));
  EXPECT_EQ(events("done").size(), 1);
  EXPECT_EQ(std::filesystem::last_write_time(folder / "x.npy"), written);
}

TEST_F(Hosts, ALauncherOnTheSmallerSideSaysThatItHasLostTheJob) {
  Process& solve = start_solve();
  cluster->cut_off("a");
  const Ended ended = solve.wait();
  EXPECT_EQ(ended.status, 4) << ended;
  EXPECT_THAT(ended.errors, HasSubstr("ranks 1, 2, 3 stopped or out of reach"));
  EXPECT_TRUE(eventually([&] { return events("done").size() == 1; }));
  EXPECT_TRUE(folder.has("x.npy"));
}

}  // namespace
}  // namespace hotlu::test
