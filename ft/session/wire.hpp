// Messages as bytes. All ranks run the same program on the same kind of machine.
#pragma once

#include "ft/membership/note.hpp"
#include "ft/session/messages.hpp"
#include "runtime/packet.hpp"
#include "runtime/tripled.hpp"

namespace hotlu::ft {

/// The first buffer holds the fields, and the others are the message's own buffers, not copied.
runtime::Packet encode(Message message);
/// Only for bytes that have matched their digest.
Message decode(const runtime::Packet& body);

Buffer encode(Note note);
Note decode_note(const Buffer& bytes);

/// For a message with no buffers, which is to be read even if it arrives damaged.
Buffer encode_tripled(Message message);
runtime::Reading decode_tripled(const Buffer& bytes, Message& message);

/// The digests of the buffers of a packet that has just arrived. If the buffers are passed on
/// at once, the digests are used again. That saves time, and covers the way through this rank too.
using KnownDigests = std::vector<std::pair<Buffer, runtime::Digest>>;

/// Adds the digests of the body's buffers to `known`.
runtime::Digest digest_of(const runtime::Packet& body, KnownDigests& known);

/// The first buffer of every packet. A label is sent in three copies, so that it can be read even
/// if the packet is damaged.
struct Label {
  enum class Kind : std::int16_t {
    letter,      ///< An encoded message follows. A rank other than `target` passes it on.
    last_word,   ///< A message follows in three copies, and is never sent again.
    receipt,     ///< Only the field `received` matters.
    complaint,   ///< The letter with this label was damaged.
    unreadable,  ///< A packet from `origin` to `target` was damaged, label and all.
    blame,       ///< The rank that gets this label is the one that damages letters.
    probe,       ///< Asks for a receipt, to learn whether the asker can read anything.
  };

  Kind kind = Kind::letter;
  std::int16_t wants_receipt = 0;
  std::int32_t attempt = 0;  ///< How often the letter has been sent before.
  Rank origin;
  Rank target;
  Index number = 0;  ///< Among the letters from `origin` to `target`.
  runtime::Digest digest = 0;
  /// A receipt: the label's writer has had all letters below this number from the addressee.
  Index received = 0;
};

Buffer encode(const Label& label);
runtime::Reading decode(const Buffer& bytes, Label& label);

}  // namespace hotlu::ft
