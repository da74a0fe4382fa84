// What any transport carries between ranks.
#pragma once

#include <vector>

#include "runtime/buffer.hpp"

namespace hotlu::runtime {

/// A few buffers that arrive together or not at all. A sender must leave them unchanged.
using Packet = std::vector<Buffer>;

/// A received packet. The number and sizes of its buffers are as sent, but any byte may be wrong.
struct Delivery {
  Rank from;
  Packet packet;            ///< Empty if not even the sizes could be read.
  bool is_damaged = false;  ///< The transport's own headers for this packet were damaged.
};

}  // namespace hotlu::runtime
