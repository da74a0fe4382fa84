#include "runtime/tripled.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include "hotlu/detail/assert.hpp"

namespace hotlu::runtime {
namespace {

using DigestBytes = std::array<std::byte, sizeof(Digest)>;

DigestBytes digest_of(std::span<const std::byte> bytes) {
  return std::bit_cast<DigestBytes>(digest(bytes));
}

}  // namespace

void write_tripled(std::span<const std::byte> plain, std::span<std::byte> tripled) {
  HOTLU_ASSERT(tripled.size() == tripled_size(plain.size()), "there is room for three copies");
  const DigestBytes digest = digest_of(plain);
  for (auto next = tripled.begin(); next != tripled.end();)
    next = std::ranges::copy(digest, std::ranges::copy(plain, next).out).out;
}

Reading read_tripled(std::span<const std::byte> tripled, std::span<std::byte> plain) {
  if (tripled.size() != tripled_size(plain.size())) return Reading::lost;
  const std::size_t length = tripled.size() / 3;
  const std::array copies{tripled.first(length), tripled.subspan(length, length),
                          tripled.last(length)};
  const bool are_equal =
      std::ranges::equal(copies[0], copies[1]) && std::ranges::equal(copies[0], copies[2]);
  for (const std::span<const std::byte> copy : copies) {
    std::ranges::copy(copy.first(plain.size()), plain.begin());
    if (std::ranges::equal(digest_of(plain), copy.subspan(plain.size())))
      return are_equal ? Reading::intact : Reading::mended;
  }

  DigestBytes digest{};
  for (std::size_t i = 0; i < length; ++i) {
    const auto [a, b, c] = std::array{copies[0][i], copies[1][i], copies[2][i]};
    (i < plain.size() ? plain[i] : digest[i - plain.size()]) = (a & b) | (a & c) | (b & c);
  }
  return digest == digest_of(plain) ? Reading::mended : Reading::lost;
}

}  // namespace hotlu::runtime
