#include "runtime/placement.hpp"

#include <hwloc.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <map>
#include <memory>
#include <set>
#include <span>

namespace hotlu::runtime {
namespace {

// Linux supports no more processors than this; cpu_set_t alone holds 1024.
constexpr std::size_t max_cpus = 8192;
using AffinityMask = cpu_set_t[max_cpus / CPU_SETSIZE];

struct Core {
  Cpus cpus;
  int speed = 0;  ///< hwloc's ranking of this kind of core; higher is faster.
};

using Topology = std::unique_ptr<hwloc_topology, decltype(&hwloc_topology_destroy)>;

Topology load_topology() {
  hwloc_topology_t raw = nullptr;
  if (hwloc_topology_init(&raw) != 0) return {nullptr, hwloc_topology_destroy};
  Topology topology(raw, hwloc_topology_destroy);
  if (hwloc_topology_load(raw) != 0) topology.reset();
  return topology;
}

int speed_of(hwloc_topology_t topology, hwloc_obj_t processor) {
  const int kind = hwloc_cpukinds_get_by_cpuset(topology, processor->cpuset, 0);
  int efficiency = -1;
  if (kind >= 0) {
    hwloc_cpukinds_get_info(topology, static_cast<unsigned>(kind), nullptr, &efficiency, nullptr,
                            nullptr, 0);
  }
  return efficiency;
}

/// The cores of the `allowed` processors: the fastest first, and equal cores in hwloc's order.
std::vector<Core> cores_among(const Cpus& allowed) {
  const Topology topology = load_topology();
  std::map<std::size_t, Core> by_position;
  for (const int cpu : allowed) {
    hwloc_obj_t processor =
        topology ? hwloc_get_pu_obj_by_os_index(topology.get(), static_cast<unsigned>(cpu))
                 : nullptr;
    if (processor == nullptr) {
      by_position[max_cpus + static_cast<std::size_t>(cpu)] = {{cpu}, -1};
      continue;
    }
    hwloc_obj_t parent = hwloc_get_ancestor_obj_by_type(topology.get(), HWLOC_OBJ_CORE, processor);
    Core& core = by_position[(parent != nullptr ? parent : processor)->logical_index];
    core.cpus.push_back(cpu);
    core.speed = speed_of(topology.get(), processor);
  }
  std::vector<Core> cores;
  cores.reserve(by_position.size());
  for (auto& entry : by_position) cores.push_back(std::move(entry.second));
  std::stable_sort(cores.begin(), cores.end(),
                   [](const Core& a, const Core& b) { return a.speed > b.speed; });
  return cores;
}

/// The cores of rank `index`. All ranks get equally many cores of each kind, to within one, and a
/// rank's cores are adjacent.
std::vector<Core> share_of(const std::vector<Core>& cores, int index, int ranks) {
  std::vector<Core> share;
  for (std::size_t first = 0, last = 0; first < cores.size(); first = last) {
    std::vector<int> owners;
    for (; last < cores.size() && cores[last].speed == cores[first].speed; ++last) {
      owners.push_back(static_cast<int>(last) % ranks);
    }
    std::sort(owners.begin(), owners.end());
    for (std::size_t i = 0; i < owners.size(); ++i) {
      if (owners[i] == index) share.push_back(cores[first + i]);
    }
  }
  return share;
}

Cpus cpus_of(std::span<const Core> cores) {
  Cpus cpus;
  for (const Core& core : cores) cpus.insert(cpus.end(), core.cpus.begin(), core.cpus.end());
  std::sort(cpus.begin(), cpus.end());
  return cpus;
}

/// The processors of the host's fastest kind of core, limited to `share` if that has any such core.
/// Empty if binding to the result would exclude no processor.
Cpus fastest(const std::vector<Core>& cores, const std::vector<Core>& share) {
  if (cores.empty()) return {};
  const auto is_fastest = [&](const Core& core) { return core.speed == cores.front().speed; };
  const bool own = !share.empty() && is_fastest(share.front());
  if (!own && is_fastest(cores.back())) return {};
  const std::vector<Core>& from = own ? share : cores;
  return cpus_of({from.begin(), std::partition_point(from.begin(), from.end(), is_fastest)});
}

/// All ranks get equally many workers, since they have equal work. Idle workers sleep, so a few
/// threads too many cost less than leaving over an eighth of the cores idle.
int workers_for(int cores, int ranks) {
  return std::max(1, cores / ranks + (cores % ranks * 8 > cores ? 1 : 0));
}

}  // namespace

Cpus allowed_cpus() {
  AffinityMask mask{};
  Cpus cpus;
  if (sched_getaffinity(0, sizeof mask, mask) != 0) return cpus;
  for (std::size_t cpu = 0; cpu < max_cpus; ++cpu) {
    if (CPU_ISSET_S(cpu, sizeof mask, mask)) cpus.push_back(static_cast<int>(cpu));
  }
  return cpus;
}

void bind_this_thread(const Cpus& cpus) {
  if (cpus.empty()) return;
  AffinityMask mask{};
  for (const int cpu : cpus) CPU_SET_S(static_cast<std::size_t>(cpu), sizeof mask, mask);
  // Binding only buys speed, so a refusal leaves the thread where it was.
  sched_setaffinity(0, sizeof mask, mask);
}

void ask_for_short_slices() {
  struct {
    std::uint32_t size, policy;
    std::uint64_t flags;
    std::int32_t nice;
    std::uint32_t priority;
    std::uint64_t runtime, deadline, period;
  } attributes{};
  if (syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0) != 0) return;
  attributes.runtime = 100'000;
  syscall(SYS_sched_setattr, 0, &attributes, 0);
}

std::vector<WorkerPlace> place_workers(const PlacementRequest& request) {
  const std::vector<Core> cores = cores_among(request.allowed);
  const int core_count = static_cast<int>(cores.size());
  const int ranks = std::max(1, request.busy_ranks);
  int fair = workers_for(core_count, ranks);
  // Exceeding a CPU quota pauses the whole cgroup, heartbeats included.
  if (request.quota_cores > 0) {
    fair = std::min(fair, workers_for(request.quota_cores, std::max(1, request.quota_ranks)));
  }
  const int workers = std::min(request.worker_limit, request.workers > 0 ? request.workers : fair);

  // A spare gets no cores of its own, so it can run on the cores of the rank that it replaces.
  const std::vector<Core> share =
      workers * ranks <= core_count ? share_of(cores, request.index, ranks) : std::vector<Core>{};
  std::vector<WorkerPlace> places(static_cast<std::size_t>(workers));
  for (std::size_t i = 0; i < places.size(); ++i) {
    const std::size_t first = share.size() * i / places.size();
    const std::size_t last = share.size() * (i + 1) / places.size();
    places[i].cpus = cpus_of(std::span(share).subspan(first, last - first));
    places[i].rebuilds = request.rebuild_workers == 0;
  }

  const Cpus fast = fastest(cores, share);
  const int reserved = std::min(request.rebuild_workers, request.worker_limit - workers);
  const int doubling = std::min(request.rebuild_workers - reserved, workers);
  for (WorkerPlace& place : std::span(places).first(static_cast<std::size_t>(doubling))) {
    place.rebuilds = true;
    if (place.cpus.empty()) place.cpus = fast;
  }
  places.insert(places.end(), static_cast<std::size_t>(reserved),
                {.cpus = fast, .factors = false, .rebuilds = true});
  return places;
}

Cpus cpus_for_helpers(const std::vector<WorkerPlace>& places, const Cpus& allowed) {
  std::set<int> own;
  for (const WorkerPlace& place : places) {
    if (place.cpus.empty()) return allowed;
    own.insert(place.cpus.begin(), place.cpus.end());
  }
  return {own.begin(), own.end()};
}

}  // namespace hotlu::runtime
