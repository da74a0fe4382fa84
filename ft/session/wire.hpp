// Messages as bytes. All ranks run the same program on the same kind of machine.
#pragma once

#include "ft/session/messages.hpp"

namespace hotlu::ft {

/// The first buffer holds the fields, and the others are the message's own buffers, not copied.
std::vector<Buffer> encode(Message message);
Message decode(const std::vector<Buffer>& packet);

}  // namespace hotlu::ft
