// The processor time and memory that this process may use, under cgroups v1 or v2.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

namespace hotlu::runtime {

struct CpuQuota {
  int cores = 0;            ///< Rounded up.
  std::uint64_t group = 0;  ///< The same for all processes of a host that share the quota.
};

/// The tightest quota over this process. `root` is where proc/ and sys/ are found.
std::optional<CpuQuota> read_cpu_quota(const std::filesystem::path& root = "/");

/// Bytes that can be allocated without swapping or passing a cgroup's limit.
double read_available_memory(const std::filesystem::path& root = "/");

}  // namespace hotlu::runtime
