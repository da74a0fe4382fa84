// Headers must be read even when they are damaged, or nobody could tell what to ask for again. So
// they travel as three copies, each with a digest.
#pragma once

#include <cstddef>
#include <span>

#include "kernels/digest.hpp"

namespace hotlu::runtime {

constexpr std::size_t tripled_size(std::size_t plain) {
  return 3 * (plain + sizeof(kernels::Digest));
}

/// The other way, and 0 for what is too short.
constexpr std::size_t plain_size(std::size_t tripled) {
  return tripled < tripled_size(0) ? 0 : tripled / 3 - sizeof(kernels::Digest);
}

void write_tripled(std::span<const std::byte> plain, std::span<std::byte> tripled);

enum class Reading {
  intact,
  mended,  ///< One copy was whole, or every bit was right in two.
  lost,
};

/// Fills `plain`, which holds nothing of use if the result is `lost`.
Reading read_tripled(std::span<const std::byte> tripled, std::span<std::byte> plain);

}  // namespace hotlu::runtime
