#include "apps/formats/npy_header.hpp"

#include <fmt/core.h>

#include <set>

#include "apps/formats/byte_stream.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

constexpr std::string_view magic = "\x93NUMPY";
constexpr std::size_t max_header_bytes = 1 << 16;

/// Any other descriptor gives a type that no decoder matches.
ElementType parse_type(std::string_view descriptor) {
  ElementType type;
  if (descriptor.starts_with('<')) type.order = std::endian::little;
  if (descriptor.starts_with('>')) type.order = std::endian::big;
  if (descriptor.find_first_of("<>|=") == 0) descriptor.remove_prefix(1);
  if (descriptor.empty()) return {'?'};
  type.kind = descriptor.front();
  type.part_bytes = to_whole(descriptor.substr(1)).value_or(0);
  if (type.kind == 'c' && type.part_bytes % 2 == 0)
    return {'f', type.part_bytes / 2, 2, type.order};
  return type;
}

/// Parses a Python literal such as {'descr': '<f8', 'fortran_order': False, 'shape': (3, 3), }.
class DictionaryParser {
 public:
  DictionaryParser(const InputFile& file, std::string_view text) : file_(file), rest_(text) {}

  NpyHeader parse() {
    NpyHeader header;
    std::set<std::string_view> keys;
    expect("{");
    for_each_until("}", [&] {
      const std::string_view key = take_string();
      expect(":");
      if (!keys.insert(key).second) fail("it repeats " + quote(key));
      take_value(key, header);
    });
    if (keys.size() != 3) fail("it needs descr, fortran_order and shape");
    skip_space();
    if (!rest_.empty()) fail_expecting("its end");
    return header;
  }

 private:
  void take_value(std::string_view key, NpyHeader& header) {
    if (key == "descr") {
      if (take("[")) file_.fail("holds a structured NumPy array, not a matrix of numbers");
      header.type_name = take_string();
      header.type = parse_type(header.type_name);
    } else if (key == "fortran_order") {
      header.fortran_order = take("True");
      if (!header.fortran_order && !take("False")) fail_expecting("True or False");
    } else if (key == "shape") {
      take_shape(header);
    } else {
      fail("it has the unknown key " + quote(key));
    }
  }

  void take_shape(NpyHeader& header) {
    expect("(");
    for_each_until(")", [&] { header.sizes.push_back(take_size()); });
  }

  Index take_size() {
    skip_space();
    const std::string_view digits = rest_.substr(0, rest_.find_first_not_of("0123456789"));
    const std::optional<Index> size = to_whole(digits);
    if (!size) fail_expecting(fmt::format("a size from 0 to {}", max_whole_number));
    rest_.remove_prefix(digits.size());
    take("L");  // Python 2 marked long integers so.
    return *size;
  }

  std::string_view take_string() {
    const char delimiter = take("\"") ? '"' : '\'';
    if (delimiter == '\'') expect("'");
    const std::size_t end = rest_.find(delimiter);
    if (end == std::string_view::npos) fail("a string has no end");
    const std::string_view text = rest_.substr(0, end);
    rest_.remove_prefix(end + 1);
    return text;
  }

  /// Items with commas between them, and perhaps one after the last.
  template <class TakeItem>
  void for_each_until(std::string_view closer, TakeItem take_item) {
    while (!take(closer)) {
      take_item();
      if (!take(",")) return expect(closer);
    }
  }

  void skip_space() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
  }

  bool take(std::string_view token) {
    skip_space();
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  void expect(std::string_view token) {
    if (!take(token)) fail_expecting(token);
  }

  [[noreturn]] void fail_expecting(std::string_view what) const {
    fail(fmt::format("expected {} at {}", what, quote(rest_)));
  }

  [[noreturn]] void fail(const std::string& cause) const {
    file_.fail("the .npy header is malformed: " + cause);
  }

  const InputFile& file_;
  std::string_view rest_;
};

}  // namespace

void NpyHeader::require_numbers(const InputFile& file) const {
  if (type.decoder() != nullptr) return;
  file.fail(fmt::format("the NumPy type {} is not supported; save an array of numbers{}",
                        quote(type_name), type.kind == 'O' ? ", not objects" : ""));
}

std::optional<NpyHeader> read_npy_header(const InputFile& file) {
  ByteStream stream(file);
  if (stream.read(magic.size()) != magic) return std::nullopt;
  std::size_t offset = magic.size();
  const auto take = [&](std::size_t count) {
    std::string bytes = stream.read(count);
    if (bytes.size() < count) file.fail("the file is truncated: it ends within the .npy header");
    offset += count;
    return bytes;
  };

  const int version = static_cast<unsigned char>(take(2).front());
  if (version < 1 || version > 3) {
    file.fail(fmt::format("version {} of the .npy format is not supported", version));
  }
  const std::string little_endian = take(version == 1 ? 2 : 4);
  std::size_t length = 0;
  for (auto byte = little_endian.rbegin(); byte != little_endian.rend(); ++byte) {
    length = length << 8 | static_cast<unsigned char>(*byte);
  }
  if (length > max_header_bytes) {
    file.fail(
        fmt::format("the .npy header is longer than the limit of {} KiB", max_header_bytes >> 10));
  }
  NpyHeader header = DictionaryParser(file, take(length)).parse();
  header.data_offset = static_cast<Index>(offset);
  return header;
}

std::string npy_header_bytes(Index rows, Index cols, bool is_complex, std::size_t element_bytes) {
  // With the 10 bytes before it, this aligns the elements as NumPy does. Any two sizes fit.
  constexpr char length = 118;
  const std::string dictionary =
      fmt::format("{{'descr': '{}{}{}', 'fortran_order': True, 'shape': ({}, {}), }}",
                  std::endian::native == std::endian::little ? '<' : '>', is_complex ? 'c' : 'f',
                  element_bytes, rows, cols);
  return std::string(magic) + std::string{1, 0, length, 0} +
         fmt::format("{:<{}}\n", dictionary, length - 1);
}

}  // namespace hotlu::formats
