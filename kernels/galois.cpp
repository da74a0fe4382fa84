#include "kernels/galois.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <functional>
#include <stdexcept>
#include <string>

namespace hotlu::kernels::galois {
namespace {

/// Field elements are polynomials in x over GF(2), modulo x^16 + x^12 + x^3 + x + 1.
Element times_x(Element a) {
  return static_cast<Element>((a << 1) ^ ((a & 0x8000) != 0 ? 0x100B : 0));
}

/// The products of `factor` with every value of one byte.
std::array<Element, 256> multiples(Element factor) {
  std::array<Element, 256> table{};
  for (std::size_t bit = 1; bit < table.size(); bit *= 2, factor = times_x(factor)) {
    for (std::size_t rest = 0; rest < bit; ++rest) table[bit + rest] = table[rest] ^ factor;
  }
  return table;
}

}  // namespace

Element multiply(Element a, Element b) {
  Element product = 0;
  for (; b != 0; b >>= 1, a = times_x(a)) {
    if ((b & 1) != 0) product ^= a;
  }
  return product;
}

/// a^(2^16 - 2), as the product of a^2, a^4, ..., a^(2^15).
Element inverse(Element a) {
  Element result = 1;
  for (int bit = 1; bit < 16; ++bit) {
    a = multiply(a, a);
    result = multiply(result, a);
  }
  return result;
}

void add_multiple(Element factor, std::span<const std::byte> from, std::span<std::byte> to) {
  if (from.size() % sizeof(Element) != 0 || from.size() > to.size()) {
    throw std::invalid_argument("cannot add " + std::to_string(from.size()) + " bytes to " +
                                std::to_string(to.size()));
  }
  if (factor == 0) return;
  if (factor == 1) {
    std::transform(from.begin(), from.end(), to.begin(), to.begin(), std::bit_xor<>());
    return;
  }
  const auto low = multiples(factor);
  const auto high = multiples(multiply(factor, 256));
  for (std::size_t at = 0; at < from.size(); at += sizeof(Element)) {
    Element term = 0;
    Element sum = 0;
    std::memcpy(&term, &from[at], sizeof term);
    std::memcpy(&sum, &to[at], sizeof sum);
    sum = static_cast<Element>(sum ^ low[term & 0xFFU] ^ high[term >> 8]);
    std::memcpy(&to[at], &sum, sizeof sum);
  }
}

}  // namespace hotlu::kernels::galois
