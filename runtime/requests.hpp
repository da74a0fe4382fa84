// Waiting for MPI while a job starts, before the engine runs.
#pragma once

#include <mpi.h>
#include <unistd.h>

#include <span>

namespace hotlu::runtime {

/// MPI's own waits spin, and so take the processor from the ranks that they wait for.
inline void sleep_until_done(std::span<MPI_Request> requests) {
  constexpr int kTestsPerSleep = 16;  // A collective may need one for each of its rounds.
  for (;; usleep(100)) {
    for (int i = 0, done = 0; i < kTestsPerSleep; ++i) {
      const int result = MPI_Testall(static_cast<int>(requests.size()), requests.data(), &done,
                                     MPI_STATUSES_IGNORE);
      if (done != 0 || result != MPI_SUCCESS) return;
    }
  }
}

}  // namespace hotlu::runtime
