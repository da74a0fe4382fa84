#include "runtime/placement.hpp"

#include <gmock/gmock.h>
#include <hwloc.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <numeric>
#include <string>
#include <thread>

namespace hotlu::runtime {
namespace {

using ::testing::ElementsAre;
using ::testing::FieldsAre;

auto factors_on(const Cpus& cpus) { return FieldsAre(cpus, true, false); }
auto rebuilds_on(const Cpus& cpus) { return FieldsAre(cpus, false, true); }
auto does_both_on(const Cpus& cpus) { return FieldsAre(cpus, true, true); }

Cpus first(int count) {
  Cpus cpus(static_cast<std::size_t>(count));
  std::iota(cpus.begin(), cpus.end(), 0);
  return cpus;
}

class Placement : public ::testing::Test {
 protected:
  static void pretend(const char* topology) { setenv("HWLOC_SYNTHETIC", topology, 1); }

  /// Eight cores, of which those in the list `fast` are of a faster kind.
  void pretend_two_kinds(const char* fast) {
    hwloc_topology_t topology = nullptr;
    ASSERT_EQ(hwloc_topology_init(&topology), 0);
    ASSERT_EQ(hwloc_topology_set_synthetic(topology, "core:8 pu:1"), 0);
    ASSERT_EQ(hwloc_topology_load(topology), 0);
    hwloc_bitmap_t set = hwloc_bitmap_alloc();
    hwloc_bitmap_list_sscanf(set, fast);
    EXPECT_EQ(hwloc_cpukinds_register(topology, set, 1, 0, nullptr, 0), 0);
    hwloc_bitmap_andnot(set, hwloc_topology_get_topology_cpuset(topology), set);
    EXPECT_EQ(hwloc_cpukinds_register(topology, set, 0, 0, nullptr, 0), 0);
    EXPECT_EQ(hwloc_topology_export_xml(topology, file_.c_str(), 0), 0);
    hwloc_bitmap_free(set);
    hwloc_topology_destroy(topology);
    setenv("HWLOC_XMLFILE", file_.c_str(), 1);
  }

  void TearDown() override {
    unsetenv("HWLOC_SYNTHETIC");
    unsetenv("HWLOC_XMLFILE");
    std::filesystem::remove(file_);
  }

 private:
  std::string file_ = ::testing::TempDir() + "topology-" + std::to_string(getpid()) + ".xml";
};

TEST_F(Placement, RanksGetAdjacentCoresWithAllTheirHardwareThreads) {
  pretend("package:2 core:2 pu:2");
  EXPECT_THAT(place_workers({.allowed = first(8), .busy_ranks = 2, .index = 1}),
              ElementsAre(factors_on({4, 5}), factors_on({6, 7}), rebuilds_on({4, 5, 6, 7})));
}

TEST_F(Placement, OnlyAllowedProcessorsAreUsed) {
  pretend("core:4 pu:2");
  EXPECT_THAT(place_workers({.allowed = {1, 4, 5}}),
              ElementsAre(factors_on({1}), factors_on({4, 5}), rebuilds_on({1, 4, 5})));
}

TEST_F(Placement, ProcessorsUnknownToHwlocCountAsCores) {
  pretend("core:1 pu:1");
  EXPECT_THAT(place_workers({.allowed = {6, 7}, .rebuild_workers = 0}),
              ElementsAre(does_both_on({6}), does_both_on({7})));
}

TEST_F(Placement, OversubscribedRanksAndSparesFloat) {
  pretend("core:2 pu:1");
  const auto floats = ElementsAre(factors_on({}), rebuilds_on({}));
  EXPECT_THAT(place_workers({.allowed = first(2), .busy_ranks = 5, .index = 1}), floats);
  EXPECT_THAT(place_workers({.allowed = first(2), .busy_ranks = 2, .index = 2}), floats);
}

TEST_F(Placement, ManyIdleCoresAreTradedForAFewThreadsTooMany) {
  pretend("core:9 pu:1");
  EXPECT_THAT(place_workers({.allowed = first(9), .busy_ranks = 5}),
              ElementsAre(factors_on({}), factors_on({}), rebuilds_on({})));
  EXPECT_THAT(place_workers({.allowed = first(9), .busy_ranks = 8, .index = 7}),
              ElementsAre(factors_on({8}), rebuilds_on({8})));
}

TEST_F(Placement, FewWorkersAreNotPiledOnTheFirstCores) {
  pretend("core:4 pu:1");
  EXPECT_THAT(place_workers({.allowed = first(4), .workers = 1, .rebuild_workers = 0}),
              ElementsAre(does_both_on(first(4))));
}

TEST_F(Placement, EveryRankGetsFastCoresAndRebuildsOnThem) {
  pretend_two_kinds("4-7");
  EXPECT_THAT(place_workers({.allowed = first(8), .busy_ranks = 4, .index = 0}),
              ElementsAre(factors_on({4}), factors_on({0}), rebuilds_on({4})));
  EXPECT_THAT(place_workers({.allowed = first(8), .busy_ranks = 4, .index = 3}),
              ElementsAre(factors_on({7}), factors_on({3}), rebuilds_on({7})));
}

TEST_F(Placement, ARankWithNoFastCoreBorrowsThemToRebuild) {
  pretend_two_kinds("2,5");
  EXPECT_THAT(place_workers({.allowed = first(8), .busy_ranks = 8, .index = 7}),
              ElementsAre(factors_on({7}), rebuilds_on({2, 5})));
  EXPECT_THAT(
      place_workers({.allowed = first(8), .busy_ranks = 8, .index = 8, .rebuild_workers = 2}),
      ElementsAre(factors_on({}), rebuilds_on({2, 5}), rebuilds_on({2, 5})));
}

TEST_F(Placement, AtTheWorkerLimitTheFastestWorkerDoesBothJobs) {
  pretend_two_kinds("6-7");
  EXPECT_THAT(place_workers({.allowed = first(8), .busy_ranks = 2, .index = 1}),
              ElementsAre(does_both_on({7}), factors_on({3}), factors_on({4}), factors_on({5})));
  EXPECT_EQ(place_workers({.allowed = first(8), .workers = 9, .rebuild_workers = 9}).size(), 4);
}

TEST_F(Placement, RanksShareOutACpuQuota) {
  pretend("core:8 pu:1");
  PlacementRequest request{.allowed = first(8), .busy_ranks = 2, .rebuild_workers = 0};
  request.quota_cores = 4;
  request.quota_ranks = 2;
  EXPECT_THAT(place_workers(request), ElementsAre(does_both_on({0, 1}), does_both_on({2, 3})));
  request.quota_ranks = 5;  // The quota also covers ranks on other processors.
  EXPECT_EQ(place_workers(request).size(), 1);
  request.workers = 3;
  EXPECT_EQ(place_workers(request).size(), 3);
}

TEST(Binding, ConfinesOnlyTheCallingThread) {
  const Cpus before = allowed_cpus();
  ASSERT_FALSE(before.empty());
  std::thread([&] {
    bind_this_thread({});
    EXPECT_EQ(allowed_cpus(), before);
    bind_this_thread({before.back()});
    EXPECT_THAT(allowed_cpus(), ElementsAre(before.back()));
  }).join();
  EXPECT_EQ(allowed_cpus(), before);
}

TEST_F(Placement, HelpersStayOnTheirRanksCoresIfItHasAny) {
  pretend("core:4 pu:1");
  const auto helpers = [](int ranks) {
    return cpus_for_helpers(place_workers({.allowed = first(4), .busy_ranks = ranks, .index = 1}),
                            first(4));
  };
  EXPECT_THAT(helpers(2), ElementsAre(2, 3));
  EXPECT_EQ(helpers(5), first(4));
}

}  // namespace
}  // namespace hotlu::runtime
