// The cores and links of the emulated cluster. A link sends one message at a time, and receives
// one.
#pragma once

#include <chrono>
#include <cstddef>

namespace hotlu::emulator {

using Clock = std::chrono::steady_clock;

inline constexpr std::size_t link_count = 1 << 16;
inline constexpr std::size_t least_charged_bytes = 4096;

/// Makes a call that has really ended take the time of its flops or of its bytes, if longer.
void compute(Clock::time_point began, double flops, double bytes);

/// Charges a message to the links with these numbers, and returns when it will have passed both.
/// A small message has only the latency.
Clock::time_point pass(std::size_t from, std::size_t to, std::size_t bytes);

}  // namespace hotlu::emulator
