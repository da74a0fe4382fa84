// Arithmetic in GF(2^16), by gf-complete, for codes that restore data bit for bit.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace hotlu::kernels::galois {

/// A code has at most as many pieces as the field has elements. ISA-L is faster, but works in
/// GF(2^8), and so allows only 256 pieces.
using Element = std::uint16_t;

Element multiply(Element a, Element b);
Element inverse(Element a);

/// to += factor * from. `from` has an even length, and counts as padded with zeros if `to` is
/// longer. A long piece may be added in parts that start at even offsets.
void add_multiple(Element factor, std::span<const std::byte> from, std::span<std::byte> to);

}  // namespace hotlu::kernels::galois
