// The erasure code that protects a caller's arrays. It works on their bits, so what it restores is
// exact, unlike a floating-point checksum.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::ft {

/// An element of GF(2^16). Bytes would allow only 256 pieces.
using Coefficient = std::uint16_t;

/// A Reed-Solomon code over equally long pieces: first the data, numbered from 0, then the
/// parities. Any `data` of them determine the rest. A single parity is the XOR of the data.
class ReedSolomon {
 public:
  static constexpr Index max_pieces = Index{1} << 16;

  /// Throws Error for more than `max_pieces` in all.
  ReedSolomon(Index data, Index parities);

  /// The c for which piece `wanted` is the sum of c[i] times piece present[i]. To encode, want a
  /// parity with the data present. Throws std::invalid_argument unless `present` names at least
  /// `data` pieces, each once.
  std::vector<Coefficient> coefficients(Index wanted, std::span<const Index> present) const;

 private:
  Index data_;
  Index parities_;
};

/// to += factor * from. `from` has an even length, and if `to` is longer counts as padded with
/// zeros. Pieces may be worked on in parts that start at even offsets.
void add_multiple(Coefficient factor, std::span<const std::byte> from, std::span<std::byte> to);

}  // namespace hotlu::ft
