#include "runtime/buffer.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <list>
#include <mutex>
#include <string>

#include "runtime/refusal.hpp"

namespace hotlu::runtime {
namespace {

constexpr Index kSmallestPooled = 64 << 10;
constexpr Index kHugePage = 2 << 20;
// StarPU and MPI abort if their small allocations fail, so a large one must leave them room.
constexpr std::size_t kHeadroom = 16 << 20;
constexpr Index kAlwaysIdle = 8 << 20;  // So many bytes may be idle, even at the peak.

Buffer from_heap(Index bytes) {
  const std::shared_ptr<std::byte[]> block(new std::byte[static_cast<std::size_t>(bytes)]);
  return {{block, block.get()}, bytes};
}

// A block has room to grow by a quarter, which takes no memory until it is written. So panels and
// tile columns, which differ by a few rows, share blocks. The pool holds as many bytes as were once
// in use together, so idle blocks hardly raise a rank's peak.
class Pool {
 public:
  Buffer take(Index bytes) {
    Block block = find_idle(bytes);
    if (!block.room.data) block.room = reserve(bytes + bytes / 4);
    block.written = std::max(block.written, bytes);
    count_as_used(block);
    return {{block.room.data.get(), [this, block](std::byte*) { give_back(block); }}, bytes};
  }

  void trim() {
    const std::lock_guard lock(mutex_);
    idle_.clear();
    idle_bytes_ = most_used_bytes_ = 0;
  }

 private:
  struct Block {
    Buffer room;
    Index written = 0;
  };

  Block find_idle(Index bytes) {
    const std::lock_guard lock(mutex_);
    // Panels shrink, so an earlier one's block may serve one of a quarter the size.
    const auto fits = [&](const Block& block) {
      return bytes <= block.room.size && block.written <= 4 * bytes;
    };
    const auto best = std::ranges::min_element(idle_, {}, [&](const Block& block) {
      return std::pair(!fits(block), std::abs(block.written - bytes));
    });
    if (best == idle_.end() || !fits(*best)) return {};
    Block block = *best;
    idle_.erase(best);
    idle_bytes_ -= block.written;
    return block;
  }

  void count_as_used(const Block& block) {
    const std::lock_guard lock(mutex_);
    used_bytes_ += block.written;
    most_used_bytes_ = std::max(most_used_bytes_, used_bytes_);
    free_surplus();
  }

  void give_back(const Block& block) {
    const std::lock_guard lock(mutex_);
    idle_.push_front(block);
    idle_bytes_ += block.written;
    used_bytes_ -= block.written;
    free_surplus();
  }

  void free_surplus() {
    while (idle_bytes_ > std::max(kAlwaysIdle, most_used_bytes_ - used_bytes_)) {
      idle_bytes_ -= idle_.back().written;
      idle_.pop_back();
    }
  }

  std::mutex mutex_;
  std::list<Block> idle_;  // The most recently used, and so the warmest, first.
  Index idle_bytes_ = 0;
  Index used_bytes_ = 0;
  Index most_used_bytes_ = 0;
};

Pool& pool() {
  static Pool& instance = *new Pool;  // Abandoned transfers keep buffers until the process ends.
  return instance;
}

}  // namespace

Buffer allocate(Index bytes) {
  return bytes < kSmallestPooled ? from_heap(bytes) : pool().take(bytes);
}

Buffer concatenate(const std::vector<Buffer>& pieces) {
  if (pieces.size() == 1) return pieces.front();
  Index bytes = 0;
  for (const Buffer& piece : pieces) bytes += piece.size;
  Buffer whole = allocate(bytes);
  for (std::byte* next = whole.data.get(); const Buffer& piece : pieces)
    next = std::copy_n(piece.data.get(), piece.size, next);
  return whole;
}

Buffer reserve(Index bytes) {
  if (bytes < kSmallestPooled) return from_heap(bytes);
  const bool huge = bytes >= kHugePage;
  const Index page = sysconf(_SC_PAGESIZE);
  const auto length =
      static_cast<std::size_t>((bytes + (huge ? kHugePage : 0) + page - 1) / page * page);
  auto* const start = static_cast<std::byte*>(mmap(
      nullptr, length + kHeadroom, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  if (start == MAP_FAILED) {
    throw refusal("cannot allocate " + std::to_string(((bytes - 1) >> 20) + 1) + " MiB");
  }
  munmap(start + length, kHeadroom);
  Buffer whole{{start, [length](std::byte* memory) { munmap(memory, length); }}, bytes};
  if (!huge) return whole;
  madvise(start, length, MADV_HUGEPAGE);
  const auto misalignment = static_cast<Index>(reinterpret_cast<std::uintptr_t>(start) % kHugePage);
  return whole.part((kHugePage - misalignment) % kHugePage, bytes);
}

void discard(const Buffer& reserved) {
  if (reserved.size < kSmallestPooled) return;
  madvise(reserved.data.get(), static_cast<std::size_t>(reserved.size), MADV_DONTNEED);
}

void fill_pool(Index buffers, Index bytes) {
  std::vector<Buffer> all;
  for (Index i = 0; i < buffers; ++i)
    std::ranges::fill(all.emplace_back(allocate(bytes)).bytes(), std::byte());
}

void trim_pool() { pool().trim(); }

}  // namespace hotlu::runtime
