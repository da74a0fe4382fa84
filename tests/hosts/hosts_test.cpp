#include <gmock/gmock.h>

#include <algorithm>
#include <csignal>

#include "tests/hosts/cluster.hpp"
#include "tests/support/records.hpp"

namespace hotlu::test {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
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
  EXPECT_THAT(hosts_by_rank(), ElementsAre("b", "b", "c", "c", "d", "d", "b"));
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
  EXPECT_THAT(losses_of_solved(solve.wait()), UnorderedElementsAre(2, 3));
  EXPECT_TRUE(becomes_idle("abcd"));
}

TEST_F(Hosts, ALinkIsCut) {
  Process& solve = start_solve();
  cluster->cut_off("b");
  EXPECT_THAT(losses_of_solved(solve.wait()), ElementsAre(1));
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
  EXPECT_TRUE(eventually([&] {
    return cluster->processes_on('c').size() <= 1 && cluster->processes_on('d').size() <= 1;
  }));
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
