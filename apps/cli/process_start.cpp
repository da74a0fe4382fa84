// Keeps the program small in address space, from before main. A ulimit may leave it little.
#include <malloc.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cstddef>
#include <cstdio>

#include "hotlu/types.hpp"

namespace hotlu::cli {
namespace {

cpu_set_t allowed[8192 / CPU_SETSIZE];  // As many processors as Linux supports.
bool is_confined = false;

// OpenBLAS 0.3.29 maps one buffer as it is loaded, whatever the processors, and tries for ever.
void require_room_for_openblas() {
  constexpr std::size_t buffer = 160 << 20;  // Other libraries take some first.
  void* const room =
      mmap(nullptr, buffer, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (room != MAP_FAILED) {
    munmap(room, buffer);
    return;
  }
  dprintf(STDERR_FILENO, "hotlu: there is no room for OpenBLAS's buffer of 128 MiB");
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    dprintf(STDERR_FILENO, ", under ulimit -%c %lu", resource == RLIMIT_AS ? 'v' : 'd',
            limit.rlim_cur >> 10);
  }
  dprintf(STDERR_FILENO, "\n");
  _exit(static_cast<int>(Status::refused));
}

// As it is loaded, OpenBLAS takes a thread and 128 MiB for each processor that it may use, and
// never returns if that fails. hotlu needs none of them, so OpenBLAS is shown one processor.
// Setting OPENBLAS_NUM_THREADS this early would have no effect, since the C library has yet to
// start.
void before_libraries(int /*argc*/, char** /*argv*/, char** /*environment*/) {
  require_room_for_openblas();
  const int current = sched_getcpu();
  if (current < 0 || sched_getaffinity(0, sizeof allowed, allowed) != 0) return;
  decltype(allowed) one{};
  CPU_SET_S(static_cast<std::size_t>(current), sizeof one, one);
  is_confined = sched_setaffinity(0, sizeof one, one) == 0;
}

[[gnu::used, gnu::section(".preinit_array")]] constexpr auto* first = before_libraries;

[[gnu::constructor]] void after_libraries() {
  if (is_confined) sched_setaffinity(0, sizeof allowed, allowed);
  // malloc would set 64 MiB of address space aside for each thread.
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) mallopt(M_ARENA_MAX, 1);
}

}  // namespace
}  // namespace hotlu::cli
