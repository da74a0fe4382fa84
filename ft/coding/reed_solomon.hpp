// The erasure code for data that never changes, such as a caller's arrays. The code works on bits,
// so unlike a floating-point checksum it restores the data exactly.
#pragma once

#include <span>
#include <vector>

#include "hotlu/types.hpp"
#include "kernels/galois.hpp"

namespace hotlu::ft {

using Coefficient = kernels::galois::Element;

/// A Reed-Solomon code over equally long pieces: first the data, numbered from 0, then the
/// parities. Any `data` pieces determine the rest. A single parity is the XOR of the data.
class ReedSolomon {
 public:
  static constexpr Index max_pieces = Index{1} << 16;

  /// Throws Error for more than `max_pieces` in all.
  ReedSolomon(Index data, Index parities);

  /// The c for which piece `wanted` is the sum of c[i] times piece present[i]. To encode, pass a
  /// parity as `wanted` and the data as `present`. Throws std::invalid_argument unless `present`
  /// names at least `data` pieces, each once.
  std::vector<Coefficient> coefficients(Index wanted, std::span<const Index> present) const;

 private:
  Index data_;
  Index parities_;
};

}  // namespace hotlu::ft
