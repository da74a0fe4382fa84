// Lets a test run its body on all ranks of a job.
#pragma once

#include <functional>
#include <set>

namespace hotlu::test {

/// Runs the current test again under `hotlu launch`, where each rank runs `body` with its number.
/// Expects that all but the `victims` pass and come back from MPI_Finalize, and that no rank prints
/// anything else. So every test also shows that the library neither prints nor exits.
void on_ranks(int ranks, const std::set<int>& victims, const std::function<void(int)>& body);

/// The same, but `body` starts and ends MPI.
void on_ranks_without_mpi(int ranks, const std::set<int>& victims,
                          const std::function<void(int)>& body);

}  // namespace hotlu::test
