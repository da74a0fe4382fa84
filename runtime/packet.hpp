// What any transport carries between ranks.
#pragma once

#include <vector>

#include "runtime/buffer.hpp"

namespace hotlu::runtime {

/// A few buffers that arrive together or not at all. A sender must leave them unchanged.
using Packet = std::vector<Buffer>;

/// A packet with the buffers and the sizes that were sent. Any byte in them may be wrong.
struct Delivery {
  Rank from;
  Packet packet;            ///< Empty if not even the sizes could be read.
  bool is_damaged = false;  ///< The transport's own bytes around the packet were.
};

}  // namespace hotlu::runtime
