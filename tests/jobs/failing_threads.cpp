// A program of three ranks, in which the library's threads meet exceptions.
//
// failing_threads THREAD RANKS: on each rank whose digit is in RANKS, `new` fails on the threads
// whose name starts with THREAD. The engine's thread is called "engine", and StarPU calls its
// workers "CPU".
#include <sys/prctl.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <string_view>

#include "apps/hpl/matrix.hpp"
#include "hotlu/hotlu.hpp"

namespace {

std::atomic<const char*> failing_thread = nullptr;

bool must_fail() {
  if (failing_thread == nullptr) return false;
  char name[16] = {};
  prctl(PR_GET_NAME, name);
  return std::string_view(name).starts_with(failing_thread.load());
}

}  // namespace

void* operator new(std::size_t bytes) {
  void* const memory = must_fail() ? nullptr : std::malloc(bytes + 1);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*bytes*/) noexcept { std::free(memory); }

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  hotlu::Solver solver;
  if (std::string_view(argv[2]).find(static_cast<char>('0' + solver.rank())) != std::string::npos) {
    failing_thread = argv[1];
  }
  const hotlu::Result result =
      solver.factor<double>(hotlu::hpl::random_matrix(100), {.grid = {1, 2}, .nb = 8});
  std::printf("status %d, %zu lost. %s\n", static_cast<int>(result.status), result.failures.size(),
              result.message.c_str());
}
