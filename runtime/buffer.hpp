// Memory that tasks and transfers share.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>

#include "runtime/indices.hpp"

namespace hotlu::runtime {

/// Bytes that live for as long as any task or transfer refers to them.
struct Buffer {
  std::shared_ptr<std::byte> data;
  Index size = 0;

  Buffer part(Index offset, Index length) const { return {{data, data.get() + offset}, length}; }
  std::span<std::byte> bytes() const { return {data.get(), static_cast<std::size_t>(size)}; }

  template <class T>
  T* as() const {
    return reinterpret_cast<T*>(data.get());
  }
};

inline void copy(const Buffer& from, const Buffer& to) {
  std::copy_n(from.data.get(), from.size, to.data.get());
}

/// Uninitialized memory. Large buffers come from a pool, since faulting in fresh pages costs more
/// than copying a panel. Throws Error if the system refuses.
Buffer allocate(Index bytes);

/// The pieces, joined in order. A single piece is returned without a copy.
Buffer concatenate(const std::vector<Buffer>& pieces);

/// Address space that costs no memory until it is written.
Buffer reserve(Index bytes);

/// Returns the memory behind a reserved buffer, even if an abandoned transfer still refers to it.
void discard(const Buffer& reserved);

/// Faults in the pages of `buffers` pool buffers now, so that the critical path does not pay for
/// it.
void fill_pool(Index buffers, Index bytes);

/// Returns the pool's idle memory to the system.
void trim_pool();

}  // namespace hotlu::runtime
