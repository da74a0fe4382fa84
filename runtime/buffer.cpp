#include "runtime/buffer.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <list>
#include <mutex>
#include <string>

namespace hotlu::runtime {
namespace {

constexpr Index kSmallestPooled = 64 << 10;
constexpr Index kHugePage = 2 << 20;

Buffer from_heap(Index bytes) {
  const std::shared_ptr<std::byte[]> block(new std::byte[static_cast<std::size_t>(bytes)]);
  return {{block, block.get()}, bytes};
}

// Blocks come in powers of two; only the part that is written takes memory.
class Pool {
 public:
  Buffer take(Index bytes) {
    const auto capacity = static_cast<Index>(std::bit_ceil(static_cast<std::size_t>(bytes)));
    Buffer block = find_idle(capacity);
    if (!block.data) block = reserve(capacity);
    return {{block.data.get(), [this, block](std::byte*) { give_back(block); }}, bytes};
  }

  void trim() {
    const std::lock_guard lock(mutex_);
    idle_.clear();
    idle_bytes_ = largest_ = 0;
  }

 private:
  Buffer find_idle(Index capacity) {
    const std::lock_guard lock(mutex_);
    largest_ = std::max(largest_, capacity);
    // Panels shrink, so yesterday's block may serve a somewhat smaller one.
    for (const Index size : {capacity, 2 * capacity, 4 * capacity}) {
      const auto found = std::ranges::find(idle_, size, &Buffer::size);
      if (found == idle_.end()) continue;
      Buffer block = *found;
      idle_.erase(found);
      idle_bytes_ -= size;
      return block;
    }
    return {};
  }

  void give_back(const Buffer& block) {
    const std::lock_guard lock(mutex_);
    idle_.push_front(block);
    idle_bytes_ += block.size;
    while (idle_bytes_ > 5 * largest_) {
      idle_bytes_ -= idle_.back().size;
      idle_.pop_back();
    }
  }

  std::mutex mutex_;
  std::list<Buffer> idle_;  // The most recently used, and so the warmest, first.
  Index idle_bytes_ = 0;
  Index largest_ = 0;
};

Pool& pool() {
  static Pool& instance = *new Pool;  // Abandoned transfers keep buffers until the process ends.
  return instance;
}

}  // namespace

Buffer allocate(Index bytes) {
  return bytes < kSmallestPooled ? from_heap(bytes) : pool().take(bytes);
}

Buffer reserve(Index bytes) {
  if (bytes < kSmallestPooled) return from_heap(bytes);
  const bool huge = bytes >= kHugePage;
  const auto length = static_cast<std::size_t>(bytes + (huge ? kHugePage : 0));
  auto* const start = static_cast<std::byte*>(
      mmap(nullptr, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  if (start == MAP_FAILED) {
    throw Error(Status::refused, "cannot allocate " + std::to_string(bytes >> 20) + " MiB");
  }
  const Buffer whole{{start, [length](std::byte* memory) { munmap(memory, length); }}, bytes};
  if (!huge) return whole;
  madvise(start, length, MADV_HUGEPAGE);
  const auto misalignment = static_cast<Index>(reinterpret_cast<std::uintptr_t>(start) % kHugePage);
  return whole.part((kHugePage - misalignment) % kHugePage, bytes);
}

void discard(const Buffer& reserved) {
  if (reserved.size < kSmallestPooled) return;
  madvise(reserved.data.get(), static_cast<std::size_t>(reserved.size), MADV_DONTNEED);
}

void trim_pool() { pool().trim(); }

}  // namespace hotlu::runtime
