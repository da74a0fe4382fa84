#include "runtime/frame.hpp"

#include <array>

#include "runtime/tripled.hpp"

namespace hotlu::runtime {
namespace {

constexpr std::size_t kMostBuffers = 4;

struct Header {
  Index first_tag = 0;
  std::size_t count = 0;
  std::array<Index, kMostBuffers> sizes{};
};

constexpr std::size_t kHeaderBytes = tripled_size(sizeof(Header));

bool fits(std::size_t used, Index more) { return static_cast<Index>(used) + more <= kFrameBytes; }

}  // namespace

Framed to_frame(const Packet& packet, Index first_tag) {
  Header header{first_tag, packet.size()};
  Framed framed{std::vector<std::byte>(kHeaderBytes)};
  for (std::size_t i = 0; const Buffer& buffer : packet) {
    header.sizes.at(i++) = buffer.size;
    if (fits(framed.frame.size(), buffer.size)) {
      framed.frame.insert(framed.frame.end(), buffer.data.get(), buffer.data.get() + buffer.size);
    } else {
      framed.large.push_back(buffer);
    }
  }
  write_tripled(std::as_bytes(std::span(&header, 1)), std::span(framed.frame).first(kHeaderBytes));
  return framed;
}

std::optional<Unframed> from_frame(std::span<const std::byte> frame) {
  if (frame.size() < kHeaderBytes) return {};
  Header header;
  const Reading reading =
      read_tripled(frame.first(kHeaderBytes), std::as_writable_bytes(std::span(&header, 1)));
  if (reading == Reading::lost) return {};

  Unframed unframed{.first_tag = header.first_tag, .is_damaged = reading == Reading::mended};
  std::size_t used = kHeaderBytes;
  for (const Index size : std::span(header.sizes).first(header.count)) {
    const Buffer& buffer = unframed.packet.emplace_back(allocate(size));
    if (!fits(used, size)) {
      unframed.large.push_back(buffer);
      continue;
    }
    if (used + buffer.bytes().size() > frame.size()) return {};  // The frame was cut short.
    std::copy_n(frame.data() + used, size, buffer.data.get());
    used += buffer.bytes().size();
  }
  return unframed;
}

}  // namespace hotlu::runtime
