// A header must be readable even when damaged, or the receiver could not tell which message to ask
// for again. So a header travels as three copies, each with a digest.
#pragma once

#include <cstddef>
#include <span>

#include "runtime/digest.hpp"

namespace hotlu::runtime {

constexpr std::size_t tripled_size(std::size_t plain) { return 3 * (plain + sizeof(Digest)); }

/// The inverse of tripled_size, or 0 if `tripled` is too short.
constexpr std::size_t plain_size(std::size_t tripled) {
  return tripled < tripled_size(0) ? 0 : tripled / 3 - sizeof(Digest);
}

void write_tripled(std::span<const std::byte> plain, std::span<std::byte> tripled);

enum class Reading {
  intact,
  mended,  ///< One copy was intact, or a majority vote on each bit gave the digest.
  lost,
};

/// Fills `plain`, which holds nothing of use if the result is `lost`.
Reading read_tripled(std::span<const std::byte> tripled, std::span<std::byte> plain);

}  // namespace hotlu::runtime
