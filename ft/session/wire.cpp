#include "ft/session/wire.hpp"

#include <algorithm>

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {
namespace {

/// Walks a value in the same way to write it and to read it.
template <bool reading>
class Archive {
 public:
  std::vector<std::byte> bytes;
  std::vector<Buffer> buffers;

  template <class T>
  void operator()(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      raw(&value, std::is_empty_v<T> ? 0 : 1);
    } else {
      std::apply([this](auto&... field) { ((*this)(field), ...); }, value.fields());
    }
  }

  void operator()(Buffer& buffer) {
    if constexpr (reading) {
      buffer = buffers.at(++buffers_read_);
    } else {
      buffers.push_back(buffer);
    }
  }

  void operator()(std::string& text) { sequence(text); }

  template <class T>
  void operator()(std::vector<T>& items) {
    sequence(items);
  }

  template <class I, class T>
  void operator()(By<I, T>& items) {
    sequence(items.items);
  }

  template <class Key, class Value>
  void operator()(std::pair<Key, Value>& pair) {
    (*this)(pair.first);
    (*this)(pair.second);
  }

  template <class Key, class Value>
  void operator()(std::map<Key, Value>& map) {
    std::vector<std::pair<Key, Value>> pairs(map.begin(), map.end());
    sequence(pairs);
    if (reading) map.insert(pairs.begin(), pairs.end());
  }

  template <class T>
  void operator()(std::optional<T>& value) {
    if (number(value.has_value()) != 0) (*this)(reading ? value.emplace() : *value);
  }

  void operator()(std::shared_ptr<const Membership>& plan) { pointer<Plan>(plan); }
  void operator()(std::shared_ptr<const RankState>& state) { pointer<RankState>(state); }

  template <class... Kinds>
  void operator()(std::variant<Kinds...>& value) {
    const std::size_t kind = number(value.index());
    if (reading) value = std::array{std::variant<Kinds...>(Kinds{})...}.at(kind);
    std::visit(*this, value);
  }

 private:
  template <class T, class Base>
  void pointer(std::shared_ptr<const Base>& value) {
    if (number(value != nullptr) == 0) return;
    if (reading) value = std::make_shared<T>();
    (*this)(const_cast<T&>(static_cast<const T&>(*value)));  // Writing changes nothing.
  }

  template <class T>
  void raw(T* values, std::size_t count) {
    auto* const first = reinterpret_cast<std::byte*>(values);
    if constexpr (reading) {
      std::copy_n(bytes.data() + bytes_read_, count * sizeof(T), first);
      bytes_read_ += count * sizeof(T);
    } else {
      bytes.insert(bytes.end(), first, first + count * sizeof(T));
    }
  }

  std::size_t number(std::size_t value) {
    raw(&value, 1);
    return value;
  }

  template <class Items>
  void sequence(Items& items) {
    const std::size_t count = number(items.size());
    if (reading) items.resize(count);
    if constexpr (std::is_trivially_copyable_v<typename Items::value_type>) {
      raw(items.data(), count);
    } else {
      for (auto& item : items) (*this)(item);
    }
  }

  std::size_t bytes_read_ = 0;
  std::size_t buffers_read_ = 0;
};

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
