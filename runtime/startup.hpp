// MPI and StarPU are started once in a process, by the caller or else by hotlu. If hotlu has
// started StarPU-MPI, that is never shut down, since its shutdown waits for transfers that a death
// may have stranded.
#pragma once

#include <mpi.h>

#include <string>

#include "runtime/peers.hpp"

namespace hotlu::runtime {

/// All ranks of the job. Starts MPI if need be, and then ends it when the process exits.
MPI_Comm whole_job();

/// Throws Error unless MPI runs and allows threads.
Index size_of(MPI_Comm communicator);

/// hotlu's private copies of a caller's communicator. Errors on them are returned, and not fatal.
struct Communicators {
  MPI_Comm frames = MPI_COMM_NULL;
  MPI_Comm transfers = MPI_COMM_NULL;
  int frame_tag = 0;  ///< Tells this Solver's frames from those of earlier ones.
};

/// Collective. A later Solver on the same ranks gets the same copies. They are never freed, since a
/// late message to a freed communicator could reach the next communicator that gets its number.
Communicators communicators_for(MPI_Comm communicator);

/// Whether StarPU is running, and was started by the caller.
bool is_guest();

/// Only under hotlu's own choice of scheduler. Some others cannot confine a task to certain
/// workers.
bool can_reserve_workers();

/// The most workers that StarPU can give this process.
int worker_limit();

/// Starts StarPU if it is not running yet. Returns whether large buffers are to travel by
/// StarPU-MPI, which is so only if hotlu can run StarPU-MPI by itself, with its hooks, on every
/// rank. Collective.
bool start_starpu(MPI_Comm transfers, const Peers& peers, int workers);

/// The same for a process with no MPI, which need not wait for others.
void start_starpu_alone(int workers);

std::string starpu_version();
std::string mpi_version();

}  // namespace hotlu::runtime
