// The limits of cgroups, read from made-up trees of /proc and /sys.
#include "runtime/resources.hpp"

#include <gmock/gmock.h>

#include "tests/support/scratch.hpp"

namespace hotlu::runtime {
namespace {

using test::Scratch;

TEST(Resources, MemoryIsTheLeastThatAnyCgroupLeaves) {
  const Scratch root;
  for (const char* path : {"proc/self", "sys/fs/cgroup/job/step", "sys/fs/cgroup/memory/old"}) {
    std::filesystem::create_directories(root / path);
  }
  root.write("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 8000 kB\n");
  EXPECT_EQ(read_available_memory(root.path()), 8000 * 1024);
  root.write("proc/self/cgroup", "4:memory:/old\n0::/job/step\n");
  root.write("sys/fs/cgroup/job/step/memory.max", "max\n");
  root.write("sys/fs/cgroup/job/memory.max", "5000\n");
  root.write("sys/fs/cgroup/job/memory.current", "3000\n");
  root.write("sys/fs/cgroup/job/memory.stat", "anon 2300\ninactive_file 500\nactive_file 200\n");
  EXPECT_EQ(read_available_memory(root.path()), 2700);
  root.write("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "1000\n");
  root.write("sys/fs/cgroup/memory/old/memory.usage_in_bytes", "100\n");
  EXPECT_EQ(read_available_memory(root.path()), 900);
}

TEST(Resources, TheTightestCpuQuotaCountsInEitherVersionOfCgroups) {
  const Scratch root;
  for (const char* path : {"proc/self", "sys/fs/cgroup/job/step", "sys/fs/cgroup/cpu,cpuacct"}) {
    std::filesystem::create_directories(root / path);
  }
  const auto quota = [&] { return read_cpu_quota(root.path()).value_or(CpuQuota{}); };
  root.write("proc/self/cgroup", "3:cpuset:/a\n2:cpu,cpuacct:/docker/hidden\n0::/job/step\n");
  root.write("sys/fs/cgroup/job/step/cpu.max", "max 100000\n");
  root.write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
  root.write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "50000\n");
  EXPECT_FALSE(read_cpu_quota(root.path()));

  root.write("sys/fs/cgroup/job/cpu.max", "450000 100000\n");
  const CpuQuota of_job = quota();
  EXPECT_EQ(of_job.cores, 5);
  root.write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "100000\n");
  EXPECT_EQ(quota().cores, 2);
  EXPECT_NE(quota().group, of_job.group);
}

}  // namespace
}  // namespace hotlu::runtime
