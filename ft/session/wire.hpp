// Messages as bytes. All ranks run the same program on the same kind of machine.
#pragma once

#include "ft/session/messages.hpp"

namespace hotlu::ft {

/// The first buffer holds the fields, and the others are the message's own buffers, not copied.
std::vector<Buffer> encode(Message message, bool with_digest);
/// Empty if the packet has a digest, and does not match it.
std::optional<Message> decode(const std::vector<Buffer>& packet);

}  // namespace hotlu::ft
