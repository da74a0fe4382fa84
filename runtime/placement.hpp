// Which processors a rank's workers run on.
#pragma once

#include <vector>

namespace hotlu::runtime {

/// Operating-system processor numbers, ascending.
using Cpus = std::vector<int>;

/// The processors that the calling thread may run on.
Cpus allowed_cpus();

/// Confines the calling thread. An empty set leaves it as it is.
void bind_this_thread(const Cpus& cpus);

struct PlacementRequest {
  Cpus allowed;             ///< What this rank shares with its neighbours.
  int busy_ranks = 1;       ///< Ranks, spares aside, that share `allowed`.
  int index = 0;            ///< This rank among them; spares come from `busy_ranks` up.
  int workers = 0;          ///< 0 shares out the cores.
  int rebuild_workers = 1;  ///< Wanted in addition.
  int worker_limit = 4;     ///< StarPU's limit per process.
  int quota_cores = 0;      ///< Of a cgroup's CPU quota, or 0 if there is none.
  int quota_ranks = 1;      ///< Ranks, spares aside, that share the quota.
};

struct WorkerPlace {
  Cpus cpus;  ///< Empty if cores are oversubscribed, so that the kernel balances them.
  bool factors = true;
  bool rebuilds = false;
};

/// One entry per StarPU worker. A reserved worker sleeps while there is nothing to rebuild, so it
/// shares one of the fastest cores with a worker that factors. Where the limit leaves no room for
/// it, the workers on the fastest cores do both jobs; with none reserved, all do.
std::vector<WorkerPlace> place_workers(const PlacementRequest& request);

}  // namespace hotlu::runtime
