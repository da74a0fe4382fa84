// A hash that tells whether bytes have changed by accident.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace hotlu::runtime {

using Digest = std::uint64_t;

/// XXH3, whose result is the same on every processor.
Digest digest(std::span<const std::byte> bytes);

/// The same hash, compiled for AVX2. `digest` calls it if the processor has AVX2.
Digest digest_with_avx2(const std::byte* bytes, std::size_t count);

}  // namespace hotlu::runtime
