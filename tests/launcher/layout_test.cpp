// What is settled before a job starts: the machine, the hosts, the layout and the command.
#include <gmock/gmock.h>

#include <set>
#include <sstream>

#include "apps/launcher/job.hpp"
#include "apps/launcher/layout.hpp"
#include "apps/launcher/machine.hpp"
#include "apps/launcher/mpirun.hpp"
#include "tests/launcher/variables.hpp"

namespace hotlu::launcher {
namespace {

using test::Environment;
using test::Scratch;
using test::Variables;
using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::EndsWith;
using ::testing::FieldsAre;
using ::testing::HasSubstr;
using ::testing::Not;

std::string complaint(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.status() == Status::bad_input ? error.what() : "another status";
  }
  return "no error";
}

std::string summary(const Layout& layout) {
  std::ostringstream text;
  text << layout.grid.rows << 'x' << layout.grid.cols << '+' << layout.checksums << " spares "
       << layout.spares;
  return text.str();
}

Layout layout_for_cores(const LayoutRequest& request, const std::vector<int>& cores) {
  return launcher::layout_for_cores(request, cores, 4);
}

int most_slots_on_a_host(const Layout& layout, const std::vector<int>& cores) {
  const int rows = layout.grid.rows;
  std::vector<int> hosts =
      assign_ranks(cores, layout.ranks(), rows, layout.spares, layout.checksums);
  hosts.resize(hosts.size() - static_cast<std::size_t>(layout.spares));
  std::vector<std::set<int>> slots(cores.size());
  for (int rank = 0; const int host : hosts)
    slots[static_cast<std::size_t>(host)].insert(rank++ / rows);
  return static_cast<int>(std::ranges::max(slots, {}, &std::set<int>::size).size());
}

TEST(Layout, AJobInAFolderSurvivesAnyOfThreeDomains) {
  const LayoutRequest usual{.checksums = 1, .spares = 1};
  EXPECT_EQ(summary(layout_for_domains(usual, {1})), "1x1+1 spares 1");
  EXPECT_EQ(summary(layout_for_domains(usual, {6})), "1x4+1 spares 1");
  EXPECT_EQ(summary(layout_for_domains(usual, {2, 2, 2})), "2x2+1 spares 1");
  EXPECT_EQ(summary(layout_for_domains(usual, {6, 1, 1})), "1x2+1 spares 1");
  EXPECT_EQ(summary(layout_for_domains({{}, 2, 0}, {4, 4, 4, 4})), "2x6+2 spares 0");
  EXPECT_EQ(summary(layout_for_domains({Grid{3, 3}, 1, 0}, {1, 1, 1})), "3x3+1 spares 0");
}

TEST(Layout, AStarpuWithMoreWorkersNeedsFewerRanks) {
  EXPECT_EQ(summary(launcher::layout_for_cores({.checksums = 0}, {64}, 32)), "1x2+0 spares 0");
  EXPECT_EQ(summary(launcher::layout_for_cores({}, std::vector(9, 32), 32)), "1x8+1 spares 1");
}

TEST(Layout, ASmallMachineTakesMoreRanksOnlyToMakeItsChecksumCheap) {
  EXPECT_EQ(summary(layout_for_cores({.checksums = 0}, {2})), "1x1+0 spares 0");
  EXPECT_EQ(summary(layout_for_cores({.checksums = 0, .workers = 1}, {2})), "1x2+0 spares 0");
  EXPECT_EQ(summary(layout_for_cores({}, {2})), "1x4+1 spares 1");
  EXPECT_EQ(summary(layout_for_cores({.checksums = 3}, {2})), "1x4+3 spares 3");
}

TEST(Layout, SyntheticHostsAreFilledWithinTheWorkerLimit) {
  const Variables topology(Environment{{"HWLOC_SYNTHETIC", "package:2 core:32 pu:2"}});
  ASSERT_THAT(cores_of({}), ElementsAre(64));
  EXPECT_EQ(summary(layout_for_cores({}, cores_of({}))), "2x7+1 spares 1");
  EXPECT_EQ(summary(layout_for_cores({.checksums = 0}, cores_of({}))), "2x8+0 spares 0");
  EXPECT_THAT(cores_of({{"a", 8}, {"b"}}), ElementsAre(8, 64));
}

TEST(Layout, EveryDefaultFillsItsCoresAndItsRanksAgree) {
  for (const std::size_t hosts : {1U, 2U, 3U, 16U, 1000U}) {
    for (int cores = 1; cores <= 200; ++cores) {
      for (int checksums = 0; checksums <= 3; ++checksums) {
        const Layout layout = layout_for_cores({.checksums = checksums}, std::vector(hosts, cores));
        SCOPED_TRACE(summary(layout));
        ASSERT_GE(4 * (layout.ranks() - layout.spares), cores * static_cast<int>(hosts));
        if (hosts < 3 || checksums == 0) {
          ASSERT_LE(layout.grid.rows, layout.grid.cols);
        } else if (hosts < 1000) {
          ASSERT_LE(most_slots_on_a_host(layout, std::vector(hosts, cores)), checksums);
        }
        ASSERT_EQ(summary(layout_for_ranks({layout.grid, checksums}, layout.ranks())),
                  summary(layout));
      }
    }
  }
}

TEST(Layout, AHostHoldsOneSlotWhereThatIsPossible) {
  EXPECT_EQ(summary(layout_for_cores({}, {2, 2, 2})), "1x2+1 spares 1");
  EXPECT_EQ(summary(layout_for_cores({}, std::vector(9, 32))), "8x8+1 spares 1");
  EXPECT_EQ(summary(layout_for_cores({}, std::vector(4, 32))), "8x3+1 spares 1");
  EXPECT_EQ(summary(layout_for_cores({}, std::vector(1024, 32))), "64x127+1 spares 1");
}

TEST(Layout, GivenRanksAreAllUsed) {
  EXPECT_EQ(summary(layout_for_ranks({}, 1)), "1x1+0 spares 0");
  EXPECT_EQ(summary(layout_for_ranks({}, 4)), "1x3+1 spares 0");
  EXPECT_EQ(summary(layout_for_ranks({.spares = 2}, 14)), "2x5+1 spares 2");
  EXPECT_EQ(summary(layout_for_ranks({.grid = Grid{2, 2}}, 5)), "2x2+0 spares 1");
  EXPECT_EQ(summary(layout_for_ranks({.grid = Grid{2, 2}}, 9)), "2x2+1 spares 3");
}

TEST(Layout, WhatCannotBeIsNamed) {
  EXPECT_THAT(parse_grid("2X3"), FieldsAre(2, 3));
  for (const char* text : {"", "4", "0x2", "2x", "2x-1", "1x2x3", "2x3 ", "1x99999999999"}) {
    EXPECT_THAT(complaint([&] { parse_grid(text); }), HasSubstr("--grid must be PxQ")) << text;
  }
  EXPECT_THAT(complaint([] { layout_for_cores({.checksums = -1}, {2}); }),
              HasSubstr("--checksums"));
  EXPECT_THAT(complaint([] {
                layout_for_cores({Grid{99999, 99999}}, {2});
              }),
              HasSubstr("9999900001 ranks"));
  EXPECT_THAT(complaint([] { layout_for_ranks({Grid{2, 2}, 1}, 5); }), HasSubstr("takes 6 ranks"));
  EXPECT_THAT(complaint([] {
                layout_for_ranks({Grid{2, 2}, 1, 0}, 7);
              }),
              HasSubstr("the job has 7"));
}

TEST(HostList, GivesNamesAndCores) {
  EXPECT_THAT(parse_host_list("a, me@b.org:16"),
              ElementsAre(HostEntry{"a"}, HostEntry{"me@b.org", 16}));
  EXPECT_THAT(parse_host_list("a,b,a"), ElementsAre(HostEntry{"a", 2}, HostEntry{"b", 1}));
  for (const char* list : {"", "a,,b", "a:0", "a:x", "a b", "-oProxy", "a;b", "$(a)"}) {
    EXPECT_THAT(complaint([&] { parse_host_list(list); }), HasSubstr("--hosts: ")) << list;
  }
}

TEST(HostFile, IsReadHoweverItWasSaved) {
  const Scratch folder;
  const std::string text = "# caf\xE9\r\n\r\na\tSlots = 4 max_slots=8 # big\r\nb:2\r\nc";
  std::string little = "\xFF\xFE", big = "\xFE\xFF";
  for (const char c : text) little += {c, '\0'}, big += {'\0', c};
  for (const std::string& saved : {text, "\xEF\xBB\xBF" + text, little, big}) {
    EXPECT_THAT(read_hostfile(folder.write("hosts", saved)),
                ElementsAre(HostEntry{"a", 4}, HostEntry{"b", 2}, HostEntry{"c"}));
  }
}

TEST(HostFile, ErrorsNameTheFileAndTheLine) {
  const Scratch folder;
  const auto reading = [&](const char* text) {
    return complaint([&] { read_hostfile(folder.write("hosts", text)); });
  };
  EXPECT_THAT(reading("a\nb slots=many\n"), HasSubstr("hosts:2: 'many' is not a number"));
  EXPECT_THAT(reading("a b c\n"), HasSubstr("hosts:1: expected slots=N"));
  EXPECT_THAT(reading("# none\n"), HasSubstr("names no host"));
  EXPECT_THAT(complaint([&] { read_hostfile(folder / "absent"); }),
              HasSubstr("absent: No such file"));
  EXPECT_THAT(complaint([&] { read_hostfile(folder.path()); }), HasSubstr("Is a directory"));
  EXPECT_THAT(complaint([&] { read_hostfile("/dev/zero"); }), HasSubstr("too large"));
}

TEST(HostFile, TakesEveryKeyOfOpenMpi) {
  const Scratch folder;
  const char* const text =
      "a port=2222 slots=4\nb slots-max=3 username=me\nyou@c user-name=me Port = 23 max_cpu=2\n";
  EXPECT_THAT(read_hostfile(folder.write("hosts", text)),
              ElementsAre(HostEntry{"a", 4, 2222}, HostEntry{"me@b", 3}, HostEntry{"me@c", 2, 23}));
  EXPECT_THAT(read_hostfile(folder.write("hosts", "a\nb\na port=23\na\n")),
              ElementsAre(HostEntry{"a", 3, 23}, HostEntry{"b", 1}));
  for (const auto& [bad, cause] :
       {std::pair("a port=0", "not a port"), std::pair("a port=65536", "not a port"),
        std::pair("a port", "not a port"), std::pair("a username=-oProxy", "not a host name"),
        std::pair("a port=22\na port=23", "ports 22 and 23")}) {
    EXPECT_THAT(complaint([&, bad = bad] { read_hostfile(folder.write("hosts", bad)); }),
                HasSubstr(cause));
  }
}

TEST(Assignment, KeepsSlotsWholeAndSpreadsSpares) {
  EXPECT_THAT(assign_ranks({8, 8, 8}, 8, 2, 2), ElementsAre(0, 0, 1, 1, 2, 2, 1, 2));
  EXPECT_THAT(assign_ranks({64, 8, 8}, 7, 2, 1, 1), ElementsAre(0, 0, 1, 1, 2, 2, 0));
  EXPECT_THAT(assign_ranks({8, 8, 8, 8}, 7, 2, 1), ElementsAre(0, 0, 1, 1, 2, 2, 3));
  EXPECT_THAT(assign_ranks({4, 8}, 6, 2, 0), ElementsAre(0, 0, 1, 1, 1, 1));
  EXPECT_THAT(assign_ranks({8, 8, 8, 8}, 8, 4, 0), ElementsAre(0, 0, 1, 1, 2, 2, 3, 3));
}

TEST(Slurm, TheAllocationGivesHostsAndCores) {
  const Variables allocation({{"SLURM_JOB_NODELIST", "r[1-2]n[09-10],big,x[7,9]"},
                              {"SLURM_JOB_CPUS_PER_NODE", "16(x4),64,2(x2)"},
                              {"SLURM_CPUS_ON_NODE", "16"},
                              {"HWLOC_SYNTHETIC", "core:8 pu:2"}});
  EXPECT_THAT(allocated_hosts(),
              ElementsAre(HostEntry{"r1n09", 8}, HostEntry{"r1n10", 8}, HostEntry{"r2n09", 8},
                          HostEntry{"r2n10", 8}, HostEntry{"big", 32}, HostEntry{"x7", 1},
                          HostEntry{"x9", 1}));
  const Variables one_node({{"SLURM_JOB_NODELIST", "n3"}, {"SLURMD_NODENAME", "n3"}});
  EXPECT_TRUE(allocated_hosts().empty());
  const Variables damaged(Environment{{"SLURM_JOB_NODELIST", "n[3-"}});
  EXPECT_THAT(complaint([] { allocated_hosts(); }), HasSubstr("SLURM_JOB_NODELIST"));
}

class UnderSalloc : public ::testing::Test {
 protected:
  /// The cores of the allocation, where `sinfo` is this script.
  std::vector<int> cores(const std::string& sinfo) const {
    std::filesystem::permissions(folder.write("sinfo", "#!/bin/sh\n" + sinfo),
                                 std::filesystem::perms::owner_all);
    return cores_of(allocated_hosts());
  }

  Scratch folder;
  Variables allocation{{{"SLURM_JOB_NODELIST", "n[1-3]"},
                        {"SLURM_JOB_CPUS_PER_NODE", "32(x3)"},
                        {"HWLOC_SYNTHETIC", "core:4 pu:2"},
                        {"PATH", folder.path().string() + ':' + std::getenv("PATH")}}};
};

TEST_F(UnderSalloc, SlurmTellsHowManyCpusMakeACore) {
  // Two threads to a core, four, and a node on which the site counts cores.
  const std::string sinfo = "echo n1 64 2 16; echo n2 128 2 16; echo n3 32 2 16; echo n3 32 2 16";
  EXPECT_THAT(cores(sinfo), ElementsAre(16, 8, 32));
  const Variables fewer(Environment{{"SLURM_THREADS_PER_CORE", "2"}});
  EXPECT_THAT(cores(sinfo), ElementsAre(16, 16, 32));
}

TEST_F(UnderSalloc, TheLoginNodeStandsInIfSlurmDoesNotAnswer) {
  EXPECT_THAT(cores("exit 1"), ElementsAre(16, 16, 16));
  const Variables fewer(Environment{{"SLURM_THREADS_PER_CORE", "1"}});
  EXPECT_THAT(cores("exit 1"), ElementsAre(32, 32, 32));
}

TEST(Machine, OnlyBridgesWithNoCardUnderThemAreLeftOut) {
  const Scratch root;
  for (const std::string path : {"docker0/bridge", "docker0/lower_veth1", "br0/bridge",
                                 "br0/lower_bond0/lower_eth1/device", "eth0", "lo"}) {
    std::filesystem::create_directories(root / ("sys/class/net/" + path));
  }
  EXPECT_EQ(without_private_bridges({"br0", "docker0", "eth0", "lo"}, root.path()), "br0,eth0,lo");
  EXPECT_EQ(without_private_bridges({"br0", "eth0", "lo"}, root.path()), "");
  EXPECT_EQ(without_private_bridges({"docker0", "lo"}, root.path()), "");
}

TEST(MpirunCommand, OneHostUsesSharedMemoryAndQuotesItsArguments) {
  EXPECT_THAT(printable_command({.argv = {"/bin/app", "it's $HOME", ""}, .ranks = 3}),
              AllOf(HasSubstr("--enable-recovery"), HasSubstr("--mca btl self,vader"),
                    HasSubstr("-np 3 env "), EndsWith(" /bin/app 'it'\\''s $HOME' ''")));
}

TEST(MpirunCommand, SeveralHostsUseUcxAndGetTheUsersVariables) {
  const Variables user({{"STARPU_SCHED", "lws"}, {"UCX_TLS", "rc,self"}});
  EXPECT_THAT(printable_command({{"app"}, 5, {{"a", 4}, {"b", 4}}, 2, 1}),
              AllOf(HasSubstr("--mca pml ucx"), HasSubstr("--host a,a --host b,b --host a "),
                    HasSubstr(" STARPU_SCHED=lws "), HasSubstr(" UCX_TLS=rc,self "),
                    Not(HasSubstr("UCX_TLS=tcp"))));
}

TEST(MpirunCommand, APrintedLineTakesItsPortsFromTheUsersFile) {
  const Job job{
      .argv = {"app"}, .ranks = 2, .hosts = {{"a", 1, 23}, {"me@b", 1}}, .hostfile = "/my/nodes"};
  if (uses_prrte) {
    EXPECT_THAT(complaint([&] { printable_command(job); }), HasSubstr("~/.ssh/config"));
  } else {
    EXPECT_THAT(printable_command(job),
                AllOf(HasSubstr(" --hostfile /my/nodes "), HasSubstr(" --host a --host b ")));
  }
}

TEST(MpirunCommand, DevicesAreNotListedUnlessThatWouldHideAGivenTopology) {
  EXPECT_THAT(printable_command({{"app"}}), HasSubstr("HWLOC_COMPONENTS=-pci"));
  const Variables topology(Environment{{"HWLOC_SYNTHETIC", "core:4 pu:1"}});
  EXPECT_THAT(printable_command({{"app"}}), Not(HasSubstr("HWLOC_COMPONENTS")));
}

TEST(MpirunCommand, TheUsersSettingsWinButAdviceIsWhole) {
  const Variables user({{"OMPI_MCA_btl", "self,tcp"},
                        {"OMPI_MCA_hwloc_base_binding_policy", "core"},
                        {"PRTE_MCA_hwloc_default_binding_policy", "core"}});
  EXPECT_THAT(printable_command({{"app"}}),
              AllOf(Not(HasSubstr("--mca btl ")), Not(HasSubstr("--bind-to"))));
  EXPECT_THAT(survival_warning({.size = 4}, {"app"}),
              AllOf(HasSubstr("--bind-to none"), EndsWith("-np 4 app")));
}

}  // namespace
}  // namespace hotlu::launcher
