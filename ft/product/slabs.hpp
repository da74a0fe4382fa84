// Every rank holds the vectors that go with a product's scaling and its check. In a long,
// thin product these vectors would outweigh the matrices, so they are taken a slab at a time.
#pragma once

#include <algorithm>
#include <array>

#include "runtime/indices.hpp"

namespace hotlu::ft {

/// The sizes in a product of m x k with k x n.
struct ProductShape {
  Index m;
  Index k;
  Index n;

  /// Only the longest of the three dimensions has more than one slab.
  Index slab_length() const {
    constexpr Index kLeast = 1 << 16;
    std::array sizes{m, k, n};
    std::ranges::sort(sizes);
    return std::max(kLeast, sizes[1]);
  }
};

/// Cuts the indices below `count` into runs of `length`. The last run may be shorter.
inline std::vector<Range<Index>> slabs(Index count, Index length) {
  std::vector<Range<Index>> all;
  for (Index first = 0; first < count; first += length)
    all.push_back({first, std::min(first + length, count)});
  return all;
}

}  // namespace hotlu::ft
