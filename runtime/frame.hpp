// The short message that holds a packet's small buffers, and announces the others.
#pragma once

#include <optional>

#include "runtime/packet.hpp"

namespace hotlu::runtime {

/// Below every eager limit of MPI, so that a send never waits for the receiver.
inline constexpr Index kFrameBytes = 3344;

struct Framed {
  std::vector<std::byte> frame;
  Packet large;  ///< The buffers that must follow the frame.
};

/// `first_tag` is the tag of the first large buffer.
Framed to_frame(const Packet& packet, Index first_tag);

struct Unframed {
  Packet packet;
  Packet large;  ///< The packet's buffers that are still to be received.
  Index first_tag = 0;
  bool is_damaged = false;  ///< The frame's header was damaged, and has been mended.
};

/// Empty if the header is damaged beyond repair. No size is believed before it has been checked.
std::optional<Unframed> from_frame(std::span<const std::byte> frame);

}  // namespace hotlu::runtime
