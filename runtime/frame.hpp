// The short message that holds a packet's small buffers, and announces the others.
#pragma once

#include <optional>

#include "runtime/packet.hpp"

namespace hotlu::runtime {

inline constexpr Index kFrameBytes = 3344;  ///< Within every eager limit, so it needs no answer.

struct Framed {
  std::vector<std::byte> frame;
  Packet large;  ///< The buffers that must follow the frame.
};

/// `first_tag` tells the receiver where to look for the large buffers.
Framed to_frame(const Packet& packet, Index first_tag);

struct Unframed {
  Packet packet;
  Packet large;  ///< Those of the packet's buffers that have yet to be filled.
  Index first_tag = 0;
  bool is_damaged = false;  ///< The frame's header was, and has been mended.
};

/// Empty if the header is damaged beyond repair. No size is believed before it has been checked.
std::optional<Unframed> from_frame(std::span<const std::byte> frame);

}  // namespace hotlu::runtime
