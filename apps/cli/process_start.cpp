// Keeps the program small in address space, from before main. A ulimit may leave it little.
#include <malloc.h>
#include <sched.h>
#include <sys/resource.h>

#include <cstddef>

namespace hotlu::cli {
namespace {

cpu_set_t allowed[8192 / CPU_SETSIZE];  // As many processors as Linux supports.
bool is_confined = false;

// As it is loaded, OpenBLAS takes a thread and 128 MiB for each processor that it may use, and
// never returns if that fails. hotlu needs none of them, so OpenBLAS is shown one processor.
// Setting OPENBLAS_NUM_THREADS this early would have no effect, since the C library has yet to
// start.
void before_libraries(int /*argc*/, char** /*argv*/, char** /*environment*/) {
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
