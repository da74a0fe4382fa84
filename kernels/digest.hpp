// A hash that tells whether bytes have changed by accident.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace hotlu::kernels {

using Digest = std::uint64_t;

/// XXH3, which gives the same on every processor.
Digest digest(std::span<const std::byte> bytes);

/// What `digest` calls where it can.
Digest digest_with_avx2(const std::byte* bytes, std::size_t count);

}  // namespace hotlu::kernels
