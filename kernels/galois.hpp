// Arithmetic in GF(2^16), on the bits of whatever is to be coded exactly.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace hotlu::kernels::galois {

/// Bytes would allow a code only 256 pieces.
using Element = std::uint16_t;

Element multiply(Element a, Element b);
Element inverse(Element a);

/// to += factor * from. `from` has an even length, and if `to` is longer counts as padded with
/// zeros. Pieces may be worked on in parts that start at even offsets.
void add_multiple(Element factor, std::span<const std::byte> from, std::span<std::byte> to);

}  // namespace hotlu::kernels::galois
