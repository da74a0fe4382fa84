#include "runtime/busy_clock.hpp"

#include <fcntl.h>

#include <array>
#include <cstdio>
#include <ctime>

#include "hotlu/detail/descriptor.hpp"
#include "runtime/transport.hpp"

namespace hotlu::runtime {

double busy_time() {
  thread_local const Descriptor statistics(
      open("/proc/thread-self/schedstat", O_RDONLY | O_CLOEXEC));
  std::array<char, 64> text{};
  unsigned long long waited = 0;
  const double time = now();
  if (pread(statistics.get(), text.data(), text.size() - 1, 0) > 0 &&
      std::sscanf(text.data(), "%*u %llu", &waited) == 1)
    return time - 1e-9 * static_cast<double>(waited);
  // A kernel that does not count the waits still tells how long the thread has run.
  timespec used{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return static_cast<double>(used.tv_sec) + 1e-9 * static_cast<double>(used.tv_nsec);
}

}  // namespace hotlu::runtime
