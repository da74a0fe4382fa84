#include "apps/launcher/machine.hpp"

#include <hwloc.h>
#include <unistd.h>

#include <cmath>
#include <fstream>
#include <memory>

#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

namespace fs = std::filesystem;

/// Word `index` of the file; empty if it is no number, as "max" is not.
std::optional<double> number_in(const fs::path& file, int index = 0) {
  std::ifstream in(file);
  std::string word;
  for (int i = 0; i <= index; ++i) in >> word;
  return in ? to_number<double>(word) : std::nullopt;
}

/// The number after `key`, in a file of "key number" lines.
std::optional<double> value_in(const fs::path& file, std::string_view key) {
  std::ifstream in(file);
  for (std::string word; in >> word;) {
    if (word == key && in >> word) return to_number<double>(word);
  }
  return {};
}

/// The directories of this process's cgroups and of their ancestors, in both versions of cgroups.
std::vector<fs::path> cgroups(const fs::path& root, std::string_view controller) {
  std::vector<fs::path> directories;
  std::ifstream in(root / "proc/self/cgroup");
  for (std::string line; std::getline(in, line);) {
    const std::vector<std::string_view> fields = split(line, ":");
    if (fields.size() < 3) continue;
    const std::vector<std::string_view> controllers = split(fields[1], ",");
    if (!fields[1].empty() && std::count(controllers.begin(), controllers.end(), controller) == 0) {
      continue;
    }
    directories.push_back(root / "sys/fs/cgroup" / fields[1]);
    for (const fs::path& name : fs::path(fields[2]).relative_path()) {
      directories.push_back(directories.back() / name);
    }
  }
  return directories;
}

int within_cpu_quota(int cores) {
  double limit = cores;
  for (const fs::path& group : cgroups("/", "cpu")) {
    auto quota = number_in(group / "cpu.max"), period = number_in(group / "cpu.max", 1);
    if (!period) {
      quota = number_in(group / "cpu.cfs_quota_us");
      period = number_in(group / "cpu.cfs_period_us");
    }
    if (quota > 0 && period > 0) limit = std::min(limit, std::ceil(*quota / *period));
  }
  return static_cast<int>(limit);
}

}  // namespace

int local_cores() {
  hwloc_topology_t raw = nullptr;
  if (hwloc_topology_init(&raw) != 0) return 1;
  const std::unique_ptr<hwloc_topology, decltype(&hwloc_topology_destroy)> topology(
      raw, hwloc_topology_destroy);
  if (hwloc_topology_load(raw) != 0) return 1;

  // On a synthetic topology, hwloc answers that the process may use all of it.
  const std::unique_ptr<hwloc_bitmap_s, decltype(&hwloc_bitmap_free)> allowed(hwloc_bitmap_alloc(),
                                                                              hwloc_bitmap_free);
  if (hwloc_get_cpubind(raw, allowed.get(), HWLOC_CPUBIND_THREAD) == 0) {
    hwloc_topology_restrict(raw, allowed.get(), HWLOC_RESTRICT_FLAG_REMOVE_CPULESS);
  }
  const int depth = hwloc_get_type_or_below_depth(raw, HWLOC_OBJ_CORE);
  const int cores = std::max(1, static_cast<int>(hwloc_get_nbobjs_by_depth(raw, depth)));
  return hwloc_topology_is_thissystem(raw) != 0 ? within_cpu_quota(cores) : cores;
}

std::string cpu_model() {
  std::ifstream in("/proc/cpuinfo");
  for (std::string line; std::getline(in, line);) {
    // x86, Arm and POWER each have their own key.
    const bool names_model =
        line.starts_with("model name") || line.starts_with("CPU part") || line.starts_with("cpu\t");
    if (const std::size_t colon = line.find(": "); names_model && colon != std::string::npos) {
      return line.substr(colon + 2);
    }
  }
  return "unknown";
}

double available_memory(const fs::path& root) {
  const auto kibibytes = value_in(root / "proc/meminfo", "MemAvailable:");
  double bytes = kibibytes ? *kibibytes * 1024
                           : static_cast<double>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  for (const fs::path& group : cgroups(root, "memory")) {
    const bool version2 = fs::exists(group / "memory.max");
    const auto limit = number_in(group / (version2 ? "memory.max" : "memory.limit_in_bytes"));
    if (!limit) continue;
    // Cached files count as used, but give way.
    double used =
        number_in(group / (version2 ? "memory.current" : "memory.usage_in_bytes")).value_or(0);
    for (const std::string key : {"inactive_file", "active_file"}) {
      used -= value_in(group / "memory.stat", version2 ? key : "total_" + key).value_or(0);
    }
    bytes = std::min(bytes, std::max(0.0, *limit - used));
  }
  return bytes;
}

}  // namespace hotlu::launcher
