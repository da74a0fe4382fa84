#include "ft/session/wire.hpp"

#include <algorithm>

#include "ft/session/archive.hpp"
#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {
namespace {

Buffer tripled(std::span<const std::byte> plain) {
  Buffer bytes = runtime::allocate(static_cast<Index>(runtime::tripled_size(plain.size())));
  runtime::write_tripled(plain, bytes.bytes());
  return bytes;
}

}  // namespace

runtime::Packet encode(Message message) {
  Archive<false> archive;
  archive.buffers.emplace_back();
  archive(message);
  archive.buffers.front() = runtime::allocate(std::ssize(archive.bytes));
  std::ranges::copy(archive.bytes, archive.buffers.front().data.get());
  return std::move(archive.buffers);
}

Message decode(const runtime::Packet& body) {
  Archive<true> archive;
  const std::span<const std::byte> fields = body.front().bytes();
  archive.bytes.assign(fields.begin(), fields.end());
  archive.buffers = body;
  Message message;
  archive(message);
  return message;
}

Buffer encode(Note note) { return pack(std::move(note)); }

Note decode_note(const Buffer& bytes) { return unpack<Note>(bytes); }

Buffer encode_tripled(Message message) {
  const runtime::Packet body = encode(std::move(message));
  HOTLU_ASSERT(body.size() == 1, "a message that is tripled has no buffers");
  return tripled(body.front().bytes());
}

runtime::Reading decode_tripled(const Buffer& bytes, Message& message) {
  const Buffer fields =
      runtime::allocate(static_cast<Index>(runtime::plain_size(bytes.bytes().size())));
  const runtime::Reading reading = runtime::read_tripled(bytes.bytes(), fields.bytes());
  if (reading != runtime::Reading::lost) message = decode(runtime::Packet{fields});
  return reading;
}

runtime::Digest digest_of(const runtime::Packet& body, KnownDigests& known) {
  std::vector<runtime::Digest> parts{runtime::digest(body.front().bytes())};
  for (const Buffer& buffer : std::span(body).subspan(1)) {
    auto entry = std::ranges::find_if(known, [&](const auto& one) {
      return one.first.data == buffer.data && one.first.size == buffer.size;
    });
    if (entry == known.end()) entry = known.emplace(entry, buffer, runtime::digest(buffer.bytes()));
    parts.push_back(entry->second);
  }
  return runtime::digest(std::as_bytes(std::span(parts)));
}

static_assert(std::has_unique_object_representations_v<Label>, "a label has no padding");

Buffer encode(const Label& label) { return tripled(std::as_bytes(std::span(&label, 1))); }

runtime::Reading decode(const Buffer& bytes, Label& label) {
  return runtime::read_tripled(bytes.bytes(), std::as_writable_bytes(std::span(&label, 1)));
}

}  // namespace hotlu::ft
