// Lets a test run its body on all ranks of a job.
#pragma once

#include <gtest/gtest.h>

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

/// Whether `call` returns 0. Its standard error shows only if not: Debian's StarPU 1.4 warns of a
/// missing folder as it starts, in pieces that would mix with other ranks' lines.
testing::AssertionResult succeeds_quietly(const std::function<int()>& call);

}  // namespace hotlu::test
