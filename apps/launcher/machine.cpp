#include "apps/launcher/machine.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <hwloc.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <unistd.h>

#include <climits>
#include <fstream>
#include <memory>
#include <set>

#include "apps/launcher/text.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::launcher {
namespace {

namespace fs = std::filesystem;

/// Whether a network device is a physical card, or a bridge, bond or VLAN on top of a card.
bool has_hardware(const fs::path& device) {
  std::error_code error;
  for (fs::directory_iterator it(device, error), end; it != end; it.increment(error)) {
    const std::string name = it->path().filename();
    if (name == "device" || (name.starts_with("lower_") && has_hardware(it->path()))) return true;
  }
  return false;
}

using Topology =
    std::unique_ptr<hwloc_topology,
                    decltype([](hwloc_topology* topology) { hwloc_topology_destroy(topology); })>;

/// Null if hwloc fails.
Topology load_topology() {
  hwloc_topology_t raw = nullptr;
  if (hwloc_topology_init(&raw) != 0) return nullptr;
  Topology topology(raw);
  if (hwloc_topology_load(raw) != 0) return nullptr;
  return topology;
}

}  // namespace

std::vector<std::string> active_devices() {
  ifaddrs* first = nullptr;
  if (getifaddrs(&first) != 0) return {};
  std::set<std::string> names;
  for (const ifaddrs* it = first; it != nullptr; it = it->ifa_next) {
    if (it->ifa_addr == nullptr || it->ifa_addr->sa_family != AF_INET) continue;
    // A second address may be labelled "eth0:1".
    if ((it->ifa_flags & IFF_RUNNING) != 0) names.emplace(split(it->ifa_name, ":").front());
  }
  freeifaddrs(first);
  return {names.begin(), names.end()};
}

std::string without_private_bridges(const std::vector<std::string>& devices, const fs::path& root) {
  std::vector<std::string> kept = devices;
  std::erase_if(kept, [&](const std::string& name) {
    const fs::path device = root / "sys/class/net" / name;
    std::error_code ignored;
    return fs::exists(device / "bridge", ignored) && !has_hardware(device);
  });
  const bool only_loopback = std::count(kept.begin(), kept.end(), "lo") == std::ssize(kept);
  return kept == devices || only_loopback ? "" : fmt::to_string(fmt::join(kept, ","));
}

std::string host_name() {
  char name[HOST_NAME_MAX + 1] = {};
  gethostname(name, HOST_NAME_MAX);
  return name;
}

int local_cores() {
  const Topology topology = load_topology();
  if (!topology) return 1;
  hwloc_topology* const raw = topology.get();

  // On a synthetic topology, hwloc answers that the process may use all of it.
  const std::unique_ptr<hwloc_bitmap_s, decltype(&hwloc_bitmap_free)> allowed(hwloc_bitmap_alloc(),
                                                                              hwloc_bitmap_free);
  if (hwloc_get_cpubind(raw, allowed.get(), HWLOC_CPUBIND_THREAD) == 0) {
    hwloc_topology_restrict(raw, allowed.get(), HWLOC_RESTRICT_FLAG_REMOVE_CPULESS);
  }
  const int depth = hwloc_get_type_or_below_depth(raw, HWLOC_OBJ_CORE);
  const int cores = std::max(1, static_cast<int>(hwloc_get_nbobjs_by_depth(raw, depth)));
  return hwloc_topology_is_thissystem(raw) != 0 ? std::min(cores, cpu_quota().value_or(cores))
                                                : cores;
}

int threads_per_core() {
  const Topology topology = load_topology();
  const hwloc_obj* const core =
      topology ? hwloc_get_obj_by_type(topology.get(), HWLOC_OBJ_CORE, 0) : nullptr;
  return core != nullptr ? std::max(1, hwloc_bitmap_weight(core->complete_cpuset)) : 1;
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

}  // namespace hotlu::launcher
