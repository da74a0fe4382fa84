// Which processors a rank's workers run on.
#pragma once

#include <vector>

namespace hotlu::runtime {

/// Operating-system processor numbers, ascending.
using Cpus = std::vector<int>;

/// The processors that the calling thread may run on.
Cpus allowed_cpus();

/// Confines the calling thread to `cpus`. An empty set changes nothing.
void bind_this_thread(const Cpus& cpus);

/// For a thread that mostly sleeps: since Linux 6.12 it then preempts a busy worker as soon as it
/// wakes.
void ask_for_short_slices();

struct PlacementRequest {
  Cpus allowed;             ///< The processors that this rank shares with its neighbours.
  int busy_ranks = 1;       ///< Ranks, spares aside, that share `allowed`.
  int index = 0;            ///< This rank's place among the busy ranks. Spares come after them.
  int workers = 0;          ///< 0 divides the cores among the busy ranks.
  int rebuild_workers = 1;  ///< Workers reserved for rebuilding, in addition to `workers`.
  int worker_limit = 4;     ///< StarPU's limit per process.
  int quota_cores = 0;      ///< A cgroup's CPU quota in cores, or 0 if there is none.
  int quota_ranks = 1;      ///< Ranks, spares aside, that share the quota.
};

struct WorkerPlace {
  Cpus cpus;  ///< Empty if cores are oversubscribed, so that Linux balances the workers.
  bool factors = true;
  bool rebuilds = false;
};

/// One entry per StarPU worker. A worker that is reserved for rebuilding mostly sleeps, so it
/// shares one of the fastest cores with a worker that factors. If `worker_limit` leaves no room for
/// reserved workers, the workers on the fastest cores both factor and rebuild. If `rebuild_workers`
/// is 0, all workers do both.
std::vector<WorkerPlace> place_workers(const PlacementRequest& request);

/// The processors for the threads that serve these workers: the workers' own, if all are bound, and
/// else `allowed`. Left free, such a thread may queue behind another rank's worker while its own
/// rank's core idles.
Cpus cpus_for_helpers(const std::vector<WorkerPlace>& places, const Cpus& allowed);

}  // namespace hotlu::runtime
