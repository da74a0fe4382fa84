#include "apps/formats/element_type.hpp"

#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

namespace hotlu::formats {
namespace {

/// IEEE 754 binary16.
struct Half {
  std::uint16_t bits;

  explicit operator double() const {
    const int exponent = bits >> 10 & 0x1f;
    const int fraction = bits & 0x3ff;
    const double size = exponent == 0      ? std::ldexp(fraction, -24)
                        : exponent == 0x1f ? std::numeric_limits<double>::infinity()
                                           : std::ldexp(fraction + 0x400, exponent - 25);
    return bits >> 15 != 0 ? -size : size;
  }
};

template <class Stored, bool Swap>
void decode(const char* raw, Index count, double* out, Index step) {
  for (Index i = 0; i < count; ++i, raw += sizeof(Stored)) {
    std::array<char, sizeof(Stored)> bytes;
    for (std::size_t b = 0; b < bytes.size(); ++b) bytes[b] = raw[Swap ? bytes.size() - 1 - b : b];
    Stored value;
    std::memcpy(&value, bytes.data(), sizeof value);
    out[i * step] = static_cast<double>(value);
  }
}

struct KnownType {
  char kind;
  Index bytes;
  Decoder native, swapped;
};

template <class Stored>
constexpr KnownType known(char kind) {
  return {kind, sizeof(Stored), decode<Stored, false>, decode<Stored, true>};
}

constexpr std::array known_types = {
    known<std::uint8_t>('b'),  known<std::int8_t>('i'),   known<std::int16_t>('i'),
    known<std::int32_t>('i'),  known<std::int64_t>('i'),  known<std::uint8_t>('u'),
    known<std::uint16_t>('u'), known<std::uint32_t>('u'), known<std::uint64_t>('u'),
    known<Half>('f'),          known<float>('f'),         known<double>('f'),
    known<long double>('f')};

}  // namespace

Decoder ElementType::decoder() const {
  for (const KnownType& type : known_types) {
    if (type.kind == kind && type.bytes == part_bytes) {
      return order == std::endian::native ? type.native : type.swapped;
    }
  }
  return nullptr;
}

}  // namespace hotlu::formats
