// Reads the limits from /proc and /sys, also for the public cpu_quota and available_memory.
#include "runtime/resources.hpp"

#include <starpu_config.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <string>
#include <vector>

#include "hotlu/hotlu.hpp"

namespace hotlu::runtime {
namespace {

namespace fs = std::filesystem;

std::optional<double> next_number(std::istream& in) {
  double number = 0;
  return in >> number ? std::optional(number) : std::nullopt;
}

/// Empty if the file does not start with a number, for instance if it says "max".
std::optional<double> number_in(const fs::path& file) {
  std::ifstream in(file);
  return next_number(in);
}

/// The number after the word `key`.
std::optional<double> value_in(const fs::path& file, std::string_view key) {
  std::ifstream in(file);
  for (std::string word; in >> word;) {
    if (word == key) return next_number(in);
  }
  return {};
}

/// The folders of this process's cgroups and of their ancestors. A container may show its own
/// cgroup as the root, and then the deeper folders do not exist.
std::vector<fs::path> cgroups(const fs::path& root, const std::string& controller) {
  std::vector<fs::path> folders;
  std::ifstream in(root / "proc/self/cgroup");
  for (std::string id, controllers, path;
       std::getline(in, id, ':') && std::getline(in, controllers, ':') && std::getline(in, path);) {
    const bool is_listed =
        (',' + controllers + ',').find(',' + controller + ',') != std::string::npos;
    if (!controllers.empty() && !is_listed) continue;  // cgroups v2 lists no controllers.
    folders.push_back(root / "sys/fs/cgroup" / controllers);
    for (const fs::path& name : fs::path(path).relative_path()) {
      folders.push_back(folders.back() / name);
    }
  }
  return folders;
}

}  // namespace

std::optional<CpuQuota> read_cpu_quota(const fs::path& root) {
  std::optional<CpuQuota> tightest;
  for (const fs::path& group : cgroups(root, "cpu")) {
    std::ifstream version2(group / "cpu.max");
    const bool is_version2 = version2.is_open();
    const auto time = is_version2 ? next_number(version2) : number_in(group / "cpu.cfs_quota_us");
    const auto period =
        is_version2 ? next_number(version2) : number_in(group / "cpu.cfs_period_us");
    struct stat folder {};
    if (!time || !period || *time <= 0 || *period <= 0 || stat(group.c_str(), &folder) != 0)
      continue;
    const auto cores = static_cast<int>(std::min(std::ceil(*time / *period), 1e6));
    if (!tightest || cores < tightest->cores) tightest = {cores, folder.st_ino};
  }
  return tightest;
}

double read_available_memory(const fs::path& root) {
  const auto kibibytes = value_in(root / "proc/meminfo", "MemAvailable:");
  double bytes = kibibytes ? *kibibytes * 1024
                           : static_cast<double>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  for (const fs::path& group : cgroups(root, "memory")) {
    const bool version2 = fs::exists(group / "memory.max");
    const auto limit = number_in(group / (version2 ? "memory.max" : "memory.limit_in_bytes"));
    if (!limit) continue;
    // The page cache counts as used, but can be reclaimed.
    double used =
        number_in(group / (version2 ? "memory.current" : "memory.usage_in_bytes")).value_or(0);
    for (const std::string key : {"inactive_file", "active_file"}) {
      used -= value_in(group / "memory.stat", version2 ? key : "total_" + key).value_or(0);
    }
    bytes = std::min(bytes, std::max(0.0, *limit - used));
  }
  return bytes;
}

}  // namespace hotlu::runtime

namespace hotlu {

int most_workers() { return STARPU_MAXCPUS; }

std::optional<int> cpu_quota() {
  const auto quota = runtime::read_cpu_quota();
  return quota ? std::optional(quota->cores) : std::nullopt;
}

double available_memory() { return runtime::read_available_memory(); }

}  // namespace hotlu
