// MPI and StarPU are started once in a process. StarPU is never shut down, since its shutdown
// waits for transfers that a death may have stranded.
#pragma once

#include <mpi.h>

#include <string>

#include "runtime/peers.hpp"

namespace hotlu::runtime {

/// All ranks of the job. Starts MPI if need be, and then ends it when the process exits.
MPI_Comm whole_job();

/// Throws Error unless MPI runs and allows threads.
Index size_of(MPI_Comm communicator);

/// A private copy of the communicator, on which errors are returned and not fatal. Collective.
MPI_Comm duplicate(MPI_Comm communicator);

/// False if the user has chosen a StarPU scheduler other than hotlu's. Some schedulers cannot
/// confine a task to certain workers, or take only a few priorities.
bool has_own_scheduler();

/// The most workers that StarPU can give this process.
int worker_limit();

/// Starts StarPU if it is not running yet, and returns the communicator for StarPU's transfers
/// among the ranks of `communicator`. Collective.
MPI_Comm start_starpu(MPI_Comm communicator, const Peers& peers, int workers);

std::string starpu_version();
std::string mpi_version();

}  // namespace hotlu::runtime
