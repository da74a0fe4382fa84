// Values as bytes, for messages and for a job's state.
#pragma once

#include <cmath>

#include "ft/plan/rank_state.hpp"
#include "runtime/buffer.hpp"

namespace hotlu::ft {

/// A specialization lists the fields of a struct that has no `fields()` of its own.
template <class T>
struct Fields {};

template <class T>
inline constexpr bool kIsCopiedAsItIs =
    std::is_trivially_copyable_v<T> && !std::is_same_v<T, long double> && !requires(T & value) {
  Fields<T>::of(value);
};

/// Walks a value in the same way to write it and to read it. Reading throws std::out_of_range if
/// the bytes cannot be such a value.
template <bool reading>
class Archive {
 public:
  std::vector<std::byte> bytes;
  std::vector<runtime::Buffer> buffers;

  bool has_read_all() const { return bytes_read_ == bytes.size(); }

  template <class T>
  void operator()(T& value) {
    if constexpr (kIsCopiedAsItIs<T>) {
      raw(&value, std::is_empty_v<T> ? 0 : 1);
    } else if constexpr (requires { value.fields(); }) {
      each(value.fields());
    } else {
      each(Fields<T>::of(value));
    }
  }

  void operator()(runtime::Buffer& buffer) {
    if constexpr (reading) {
      buffer = buffers.at(++buffers_read_);
    } else {
      buffers.push_back(buffer);
    }
  }

  // As two doubles and an exponent, since a long double has padding and differs among processors.
  void operator()(long double& value) {
    int exponent = 0;
    const long double fraction = std::frexp(value, &exponent);
    auto high = static_cast<double>(fraction);
    auto low = std::isfinite(high) ? static_cast<double>(fraction - high) : 0.0;
    each(std::tie(high, low, exponent));
    if (reading) value = std::ldexp(static_cast<long double>(high) + low, exponent);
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
  template <class... Ts>
  void each(std::tuple<Ts&...> fields) {
    std::apply([this](Ts&... field) { ((*this)(field), ...); }, fields);
  }

  void require_bytes(std::size_t count) const {
    if (count > bytes.size() - bytes_read_) throw std::out_of_range("the bytes end too soon");
  }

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
      require_bytes(count * sizeof(T));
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
    if constexpr (reading) {
      require_bytes(count);
      items.resize(count);
    }
    if constexpr (kIsCopiedAsItIs<typename Items::value_type>) {
      raw(items.data(), count);
    } else {
      for (auto& item : items) (*this)(item);
    }
  }

  std::size_t bytes_read_ = 0;
  std::size_t buffers_read_ = 0;
};

/// For a value with no Buffer in it.
template <class Value>
runtime::Buffer pack(Value value) {
  Archive<false> archive;
  archive(value);
  runtime::Buffer buffer = runtime::allocate(std::ssize(archive.bytes));
  std::ranges::copy(archive.bytes, buffer.data.get());
  return buffer;
}

template <class Value>
Value unpack(const runtime::Buffer& buffer) {
  Archive<true> archive;
  archive.bytes.assign(buffer.bytes().begin(), buffer.bytes().end());
  Value value{};
  archive(value);
  return value;
}

}  // namespace hotlu::ft
