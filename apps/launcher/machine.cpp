#include "apps/launcher/machine.hpp"

#include <hwloc.h>

#include <algorithm>
#include <fstream>
#include <memory>

#include "hotlu/hotlu.hpp"

namespace hotlu::launcher {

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
  return hwloc_topology_is_thissystem(raw) != 0 ? std::min(cores, cpu_quota().value_or(cores))
                                                : cores;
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
