// The threads and work buffers of OpenBLAS's three builds: pthread, OpenMP and serial.
#include "kernels/blas_threads.hpp"

#include <cblas.h>
#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "kernels/busy.hpp"

namespace hotlu::kernels {
namespace {

constexpr std::size_t kBufferBytes = 128 << 20;  // On x86-64. Other processors have smaller ones.

template <class Function>
Function* find(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
}

struct OpenMp {
  int (*get_threads)() = find<int()>("omp_get_max_threads");
  void (*set_threads)(int) = find<void(int)>("omp_set_num_threads");
  bool is_used = openblas_get_parallel() == OPENBLAS_OPENMP && get_threads != nullptr &&
                 set_threads != nullptr;
};

const OpenMp& openmp() {
  static const OpenMp instance;
  return instance;
}

// In an OpenMP build, openblas_set_num_threads also changes the caller's OpenMP thread limit, so
// that limit is restored.
void set_blas_threads(int threads) {
  const int own = openmp().is_used ? openmp().get_threads() : 0;
  openblas_set_num_threads(threads);
  if (own > 0) openmp().set_threads(own);
}

// A serial build of OpenBLAS may give two threads the same buffer, unless it was made with
// USE_LOCKING. The only sign of that option is that the library imports pthread_mutex_lock.
bool locks_its_buffers() {
  if (openblas_get_parallel() != OPENBLAS_SEQUENTIAL) return true;
  Dl_info symbol{};
  link_map* library = nullptr;
  if (dladdr1(openblas_get_config(), &symbol, reinterpret_cast<void**>(&library),
              RTLD_DL_LINKMAP) == 0) {
    return false;
  }
  std::uintptr_t names = 0;
  std::size_t length = 0;
  for (const auto* entry = library->l_ld; entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag == DT_STRTAB) names = entry->d_un.d_ptr;
    if (entry->d_tag == DT_STRSZ) length = entry->d_un.d_val;
  }
  // Some loaders leave this address unrelocated.
  if (names < library->l_addr) names += library->l_addr;
  // NOLINTNEXTLINE(performance-no-int-to-ptr): ELF gives addresses as integers.
  const std::string_view imports(reinterpret_cast<const char*>(names), length);
  return imports.find("pthread_mutex_lock") != std::string_view::npos;
}

bool can_map(std::size_t bytes) {
  void* const start =
      mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return start != MAP_FAILED && munmap(start, bytes) == 0;
}

/// Returns how many of the `wanted` buffers OpenBLAS now has. It keeps them until the process ends.
int map_buffers(int wanted) {
  auto* const take = find<void*(int)>("blas_memory_alloc");
  auto* const give_back = find<void(void*)>("blas_memory_free");
  if (take == nullptr || give_back == nullptr) return wanted;

  static int mapped = 0;
  std::vector<void*> taken;
  taken.reserve(static_cast<std::size_t>(wanted));
  while (std::ssize(taken) < wanted) {
    // Every buffer after the first only adds speed, so it must leave room for the matrix.
    const std::size_t room = taken.empty() ? kBufferBytes + kBufferBytes / 8 : 8 * kBufferBytes;
    if (std::ssize(taken) >= mapped && !can_map(room)) break;
    taken.push_back(take(0));
  }
  for (void* const buffer : taken) give_back(buffer);
  mapped = std::max(mapped, static_cast<int>(taken.size()));
  return static_cast<int>(taken.size());
}

/// Admits BLAS calls in order of arrival, so that a busy worker cannot starve the event loop.
struct Turns {
  std::atomic<int> at_once = 0;  ///< 0 if there is no limit.
  std::mutex mutex;
  std::condition_variable ended_one;
  std::int64_t asked = 0;
  std::int64_t ended = 0;
};

Turns& turns() {
  static Turns& instance = *new Turns;  // The workers outlive static destructors.
  return instance;
}

}  // namespace

void claim_blas_buffers(int threads) {
  const int buffers = map_buffers(locks_its_buffers() ? threads : 1);
  if (buffers == 0) throw std::runtime_error("cannot allocate 128 MiB for OpenBLAS");
  turns().at_once = buffers < threads ? buffers : 0;
}

SerialOpenMp::SerialOpenMp() {
  if (openmp().is_used) threads_before_ = openmp().get_threads();
  if (threads_before_ != 1) openmp().set_threads(1);
}

SerialOpenMp::~SerialOpenMp() {
  if (threads_before_ != 1) openmp().set_threads(threads_before_);
}

SerialBlas::SerialBlas() : threads_before_(openblas_get_num_threads()) { set_blas_threads(1); }

SerialBlas::~SerialBlas() { set_blas_threads(threads_before_); }

BufferedCall::BufferedCall() : takes_turn_(turns().at_once > 0) {
  if (!takes_turn_) return;
  Turns& all = turns();
  const Busy waiting(std::nullopt);
  std::unique_lock lock(all.mutex);
  const std::int64_t ticket = all.asked++;
  all.ended_one.wait(lock, [&] { return ticket < all.ended + all.at_once; });
}

BufferedCall::~BufferedCall() {
  if (!takes_turn_) return;
  Turns& all = turns();
  const std::lock_guard lock(all.mutex);
  ++all.ended;
  all.ended_one.notify_all();
}

}  // namespace hotlu::kernels
