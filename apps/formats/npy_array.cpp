#include "apps/formats/npy_array.hpp"

#include <set>

namespace hotlu::formats {
namespace {

constexpr std::string_view magic = "\x93NUMPY";
constexpr Index max_header_bytes = 1 << 16;

/// A name that NumPy does not give to numbers yields a type without a decoder.
ElementType type_named(std::string_view name) {
  std::endian order = name.starts_with('<') ? std::endian::little : std::endian::native;
  if (name.starts_with('>')) order = std::endian::big;
  if (name.find_first_of("<>|=") == 0) name.remove_prefix(1);
  if (name.empty()) return {'?'};
  const Index bytes = to_whole(name.substr(1)).value_or(0);
  if (name.front() == 'c' && bytes % 2 == 0) return {'f', bytes / 2, 2, order};
  return {name.front(), bytes, 1, order};
}

/// Parses a Python literal such as {'descr': '<f8', 'fortran_order': False, 'shape': (3, 3), }.
void parse_dictionary(std::string_view rest, NpyArray& array) {
  const auto fail = [&](const std::string& cause) {
    array.file.fail("the .npy header is malformed: {}", cause);
  };
  const auto expect = [&](bool found, std::string_view what) {
    if (!found) fail(fmt::format("expected {} at {}", what, quote(rest)));
  };
  const auto take = [&](std::string_view token) {
    rest.remove_prefix(std::min(rest.find_first_not_of(" \t\r\n"), rest.size()));
    const bool found = rest.starts_with(token);
    if (found) rest.remove_prefix(token.size());
    return found;
  };
  const auto take_string = [&] {
    const char delimiter = take("\"") ? '"' : '\'';
    expect(delimiter == '"' || take("'"), "'");
    if (!contains(rest, delimiter)) fail("a string has no end");
    const std::string_view text = rest.substr(0, rest.find(delimiter));
    rest.remove_prefix(text.size() + 1);
    return text;
  };
  const auto take_list = [&](std::string_view opener, std::string_view closer, auto take_item) {
    expect(take(opener), opener);
    while (!take(closer)) {
      take_item();
      if (!take(",")) return expect(take(closer), closer);
    }
  };
  const auto take_size = [&] {
    const std::string_view digits = rest.substr(0, rest.find_first_not_of("0123456789"));
    expect(to_whole(digits).has_value(), fmt::format("a size from 0 to {}", max_whole_number));
    array.sizes.push_back(*to_whole(digits));
    rest.remove_prefix(digits.size());
    take("L");  // Python 2's suffix for long integers.
  };

  std::set<std::string_view> keys;
  take_list("{", "}", [&] {
    const std::string_view key = take_string();
    expect(take(":"), ":");
    if (!keys.insert(key).second) fail("it repeats " + quote(key));
    if (key == "descr") {
      if (take("[")) array.file.fail("holds a structured NumPy array, not a matrix of numbers");
      array.type_name = take_string();
    } else if (key == "fortran_order") {
      array.fortran_order = take("True");
      expect(array.fortran_order || take("False"), "True or False");
    } else {
      if (key != "shape") fail("it has the unknown key " + quote(key));
      take_list("(", ")", take_size);
    }
  });
  if (keys.size() != 3) fail("it needs descr, fortran_order and shape");
  expect(take("") && rest.empty(), "its end");
}

}  // namespace

std::optional<NpyArray> NpyArray::open(const InputFile& file) {
  ByteStream stream(file);
  if (stream.read(magic.size()) != magic) return std::nullopt;
  NpyArray array{.file = file, .data_offset = magic.size()};
  const auto take = [&](Index count) {
    std::string bytes = stream.read(count);
    if (std::ssize(bytes) < count)
      file.fail("the file is truncated: it ends within the .npy header");
    array.data_offset += count;
    return bytes;
  };
  const int version = static_cast<unsigned char>(take(2).front());
  if (version < 1 || version > 3)
    file.fail("version {} of the .npy format is not supported", version);
  const Index length = unsigned_of(take(version == 1 ? 2 : 4), false);
  if (length > max_header_bytes) {
    file.fail("the .npy header is longer than the limit of {} KiB", max_header_bytes >> 10);
  }
  parse_dictionary(take(length), array);
  array.type = type_named(array.type_name);
  return array;
}

Index NpyArray::count() const {
  double product = 1;
  for (const Index size : sizes) {
    product = std::min<double>(product * static_cast<double>(size), max_whole_number);
  }
  return static_cast<Index>(product);
}

void NpyArray::require_numbers() const {
  if (type.decoder() != nullptr) return;
  file.fail("the NumPy type {} is not supported; save an array of numbers{}", quote(type_name),
            type.kind == 'O' ? ", not objects" : "");
}

ArrayCursor NpyArray::elements(const std::function<void(Index)>& fail_size) const {
  require_numbers();
  const auto stream = std::make_shared<ByteStream>(file);
  stream->read(data_offset);
  return {file, count(), [=, *this](Index first, std::span<Complex> out) {
            const Index wanted = std::ssize(out) * type.bytes();
            // Asking for a byte beyond the last element verifies the checksum of packed data.
            const std::string raw = stream->read(wanted + (first + std::ssize(out) == count()));
            if (std::ssize(raw) != wanted) fail_size(first * type.bytes() + std::ssize(raw));
            stream->credit(std::ssize(out));
            type.convert(raw.data(), std::ssize(out), out.data());
          }};
}

std::string npy_header_bytes(Index rows, Index cols, bool is_complex, std::size_t element_bytes) {
  // 10 bytes and a dictionary of this length align the elements as NumPy does. Any two sizes fit.
  constexpr char length = 118;
  const std::string dictionary =
      fmt::format("{{'descr': '{}{}{}', 'fortran_order': True, 'shape': ({}, {}), }}",
                  std::endian::native == std::endian::little ? '<' : '>', is_complex ? 'c' : 'f',
                  element_bytes, rows, cols);
  return fmt::format("{}{}{:<{}}\n", magic, std::string{1, 0, length, 0}, dictionary, length - 1);
}

}  // namespace hotlu::formats
