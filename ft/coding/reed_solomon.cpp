#include "ft/coding/reed_solomon.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <stdexcept>
#include <string>

namespace hotlu::ft {
namespace {

/// Field elements are polynomials in x over GF(2), modulo x^16 + x^12 + x^3 + x + 1.
Coefficient times_x(Coefficient a) {
  return static_cast<Coefficient>((a << 1) ^ ((a & 0x8000) != 0 ? 0x100B : 0));
}

Coefficient multiply(Coefficient a, Coefficient b) {
  Coefficient product = 0;
  for (; b != 0; b >>= 1, a = times_x(a)) {
    if ((b & 1) != 0) product ^= a;
  }
  return product;
}

/// a^(2^16 - 2), as the product of a^2, a^4, ..., a^(2^15).
Coefficient inverse(Coefficient a) {
  Coefficient result = 1;
  for (int bit = 1; bit < 16; ++bit) {
    a = multiply(a, a);
    result = multiply(result, a);
  }
  return result;
}

/// The products of `factor` with every value of one byte.
std::array<Coefficient, 256> multiples(Coefficient factor) {
  std::array<Coefficient, 256> table{};
  for (std::size_t bit = 1; bit < table.size(); bit *= 2, factor = times_x(factor)) {
    for (std::size_t rest = 0; rest < bit; ++rest) table[bit + rest] = table[rest] ^ factor;
  }
  return table;
}

}  // namespace

ReedSolomon::ReedSolomon(Index data, Index parities) : data_(data), parities_(parities) {
  if (data < 1 || parities < 0) throw std::invalid_argument("a code needs data pieces");
  if (data + parities > max_pieces) {
    throw Error(Status::bad_input, "a caller's arrays can be protected on at most " +
                                       std::to_string(max_pieces) + " ranks, not " +
                                       std::to_string(data + parities));
  }
}

// The code is defined by its checks: the sum of g(p) times piece p, over all p, is zero for every
// polynomial g of degree below `parities`. The g whose roots are the other absent pieces leaves
// `wanted` as the only unknown.
std::vector<Coefficient> ReedSolomon::coefficients(Index wanted,
                                                   std::span<const Index> present) const {
  const Index pieces = data_ + parities_;
  const auto exists = [&](Index piece) { return 0 <= piece && piece < pieces; };
  std::vector<bool> absent(static_cast<std::size_t>(pieces), true);
  for (const Index piece : present) {
    if (!exists(piece) || !absent[static_cast<std::size_t>(piece)]) {
      throw std::invalid_argument("piece " + std::to_string(piece) + " is unknown or repeated");
    }
    absent[static_cast<std::size_t>(piece)] = false;
  }
  if (!exists(wanted) || std::ssize(present) < data_) {
    throw std::invalid_argument("the pieces present do not determine " + std::to_string(wanted));
  }

  std::vector<Coefficient> result(present.size());
  if (!absent[static_cast<std::size_t>(wanted)]) {
    std::ranges::transform(present, result.begin(), [&](Index piece) { return piece == wanted; });
    return result;
  }

  std::vector<Index> roots;
  for (Index piece = 0; piece < pieces; ++piece) {
    if (absent[static_cast<std::size_t>(piece)] && piece != wanted) roots.push_back(piece);
  }
  const auto g = [&](Index piece) {
    Coefficient value = 1;
    for (const Index root : roots) value = multiply(value, static_cast<Coefficient>(piece ^ root));
    return value;
  };
  const Coefficient scale = inverse(g(wanted));
  std::ranges::transform(present, result.begin(),
                         [&](Index piece) { return multiply(scale, g(piece)); });
  return result;
}

void add_multiple(Coefficient factor, std::span<const std::byte> from, std::span<std::byte> to) {
  if (from.size() % sizeof(Coefficient) != 0 || from.size() > to.size()) {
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
  for (std::size_t at = 0; at < from.size(); at += sizeof(Coefficient)) {
    Coefficient term = 0;
    Coefficient sum = 0;
    std::memcpy(&term, &from[at], sizeof term);
    std::memcpy(&sum, &to[at], sizeof sum);
    sum = static_cast<Coefficient>(sum ^ low[term & 0xFFU] ^ high[term >> 8]);
    std::memcpy(&to[at], &sum, sizeof sum);
  }
}

}  // namespace hotlu::ft
