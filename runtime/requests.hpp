// Helpers for abandoning MPI requests, and for waiting on them without spinning.
#pragma once

#include <mpi.h>
#include <unistd.h>

#include <list>
#include <span>

namespace hotlu::runtime {

/// MPI may still touch the memory of an abandoned request, so that memory is never freed.
template <class T>
void keep_for_ever(T&& memory) {
  static auto& kept = *new std::list<std::remove_cvref_t<T>>;
  kept.push_back(std::forward<T>(memory));
}

/// MPI_Waitall for a job's start, before the engine runs. MPI's own waits spin, and so take the
/// processor from the ranks that they wait for.
inline void sleep_until_done(std::span<MPI_Request> requests) {
  constexpr int kTestsPerSleep = 16;  // A collective may need a test for each of its rounds.
  for (;; usleep(100)) {
    for (int i = 0, done = 0; i < kTestsPerSleep; ++i) {
      const int result = MPI_Testall(static_cast<int>(requests.size()), requests.data(), &done,
                                     MPI_STATUSES_IGNORE);
      if (done != 0 || result != MPI_SUCCESS) return;
    }
  }
}

}  // namespace hotlu::runtime
