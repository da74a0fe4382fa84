// Messages as bytes. All ranks run the same program on the same kind of machine.
#pragma once

#include "ft/session/messages.hpp"
#include "kernels/digest.hpp"

namespace hotlu::ft {

/// The digests of the buffers of a packet that has just arrived. They serve again if those are
/// passed on at once, which saves time, and covers them on their way through the rank.
using KnownDigests = std::vector<std::pair<Buffer, kernels::Digest>>;

/// The first buffer holds the fields, and the others are the message's own buffers, not copied.
std::vector<Buffer> encode(Message message, bool with_digest, KnownDigests known = {});
/// Empty if the packet has a digest, and does not match it.
std::optional<Message> decode(const std::vector<Buffer>& packet, KnownDigests& found);

}  // namespace hotlu::ft
