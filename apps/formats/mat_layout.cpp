#include "apps/formats/mat_layout.hpp"

#include <fmt/core.h>
#include <matio.h>

#include <algorithm>
#include <array>
#include <limits>
#include <optional>

#include "apps/formats/container.hpp"
#include "apps/formats/sparse.hpp"

namespace hotlu::formats {
namespace {

constexpr std::size_t header4_bytes = 20;
constexpr std::size_t header5_bytes = 128;
/// matio holds a record of each array, and recurses into cells and structs.
constexpr Index max_arrays = 1'000'000;
constexpr int max_depth = 64;

/// The 32-bit word with this index.
Index word(std::string_view bytes, std::size_t index, bool big_endian) {
  Index value = 0;
  for (std::size_t i = 0; i < 4; ++i) {
    value = value << 8 | static_cast<unsigned char>(bytes.at(4 * index + (big_endian ? i : 3 - i)));
  }
  return value;
}

[[noreturn]] void fail_damaged(const InputFile& file, std::string_view cause) {
  file.fail(fmt::format("the .mat file is damaged: {}", cause));
}

[[noreturn]] void fail_truncated(const InputFile& file) {
  file.fail("the .mat file is truncated: it ends within a variable");
}

void count_array(const InputFile& file, Index& count) {
  if (++count > max_arrays) {
    file.fail(fmt::format("the .mat file has more arrays than the limit of {}", max_arrays));
  }
}

std::string bytes_at(const InputFile& file, Index offset, std::size_t count) {
  std::string bytes(count, '\0');
  bytes.resize(file.read(offset, bytes));
  return bytes;
}

/// The length of a variable of version 4 with this header. Empty if it is not such a header.
std::optional<double> length4(std::string_view header) {
  if (header.size() < header4_bytes) return std::nullopt;
  constexpr std::array<double, 6> element_bytes = {8, 4, 4, 2, 2, 1};
  for (const bool big_endian : {false, true}) {
    const auto field = [&](std::size_t index) { return word(header, index, big_endian); };
    // The decimal digits of the type tell the byte order, the precision and the kind of matrix.
    const Index type = field(0) - (big_endian ? 1000 : 0);
    const Index parts = field(3) + 1, name_bytes = field(4);
    if (type < 0 || type >= 60 || type % 10 > 2 || parts > 2 || name_bytes < 2 || name_bytes > 256)
      continue;
    return header4_bytes + static_cast<double>(name_bytes) +
           static_cast<double>(field(1)) * static_cast<double>(field(2) * parts) *
               element_bytes.at(static_cast<std::size_t>(type / 10));
  }
  return std::nullopt;
}

Index check_version4(const InputFile& file) {
  Index count = 0;
  for (Index offset = 0; offset < file.size(); count_array(file, count)) {
    const std::optional<double> length = length4(bytes_at(file, offset, header4_bytes));
    if (!length) fail_damaged(file, "a variable has no valid header");
    if (*length > static_cast<double>(file.size() - offset)) fail_truncated(file);
    offset += static_cast<Index>(*length);
  }
  return count;
}

bool is_version5(std::string_view head) {
  using namespace std::string_view_literals;
  if (head.size() < header5_bytes) return false;
  const std::string_view signature = head.substr(header5_bytes - 4, 4);
  return signature == "\0\1IM"sv || signature == "\1\0MI"sv;
}

/// From version 5 on, a file is a tree of elements, each with a tag that gives its type and length.
class Version5 {
 public:
  Version5(const InputFile& file, bool big_endian) : file_(file), big_endian_(big_endian) {}

  MatLayout check() {
    for (Index offset = header5_bytes; offset < file_.size(); ++layout_.variables) {
      source_ = stored_bytes(file_, offset);
      const Element variable = next_element();
      if (variable.length > file_.size() - offset - 8) fail_truncated(file_);
      if (variable.type == MAT_T_COMPRESSED) {
        source_ = inflated(file_, stored_bytes(file_, offset + 8, variable.length), Deflate::zlib);
        const Element array = next_element();
        if (array.length > std::numeric_limits<int>::max()) {
          layout_.too_large.insert(layout_.variables);
        }
        check_array(array, 0);
        if (source_->skip(8) == 8) fail_damaged(file_, "more data follows a variable");
      } else {
        check_array(variable, 0);
      }
      offset += 8 + variable.length;
    }
    return layout_;
  }

 private:
  struct Element {
    Index type = 0;
    Index length = 0;
    bool is_in_tag = false;
    std::string start;  ///< The first bytes of its data.
  };

  std::string take(Index count) {
    std::string bytes(static_cast<std::size_t>(count), '\0');
    if (source_->read(bytes) < bytes.size()) fail_truncated(file_);
    return bytes;
  }

  Element next_element() {
    const std::string tag = take(8);
    const Index first = word(tag, 0, big_endian_);
    if (first >> 16 == 0) return {first, word(tag, 1, big_endian_)};
    if (first >> 16 > 4) fail_damaged(file_, "an element has no valid tag");
    return {first & 0xffff, first >> 16, true, tag.substr(4)};
  }

  void check_array(const Element& array, int depth) {
    if (array.type != MAT_T_MATRIX) fail_damaged(file_, "a variable is not an array");
    if (depth > max_depth) fail_damaged(file_, "its cells or structs are nested too deeply");
    count_array(file_, arrays_);
    std::vector<Element> parts;  // Flags, sizes, name, and then what its class calls for.
    Index children = 0;
    for (Index left = array.length; left > 0;) {
      Element element = next_element();
      left -= 8;
      if (!element.is_in_tag) {
        if (element.length > left) fail_damaged(file_, "an element is longer than its array");
        const Index padded = std::min(left, (element.length + 7) / 8 * 8);
        left -= padded;
        if (element.type == MAT_T_MATRIX) {
          check_array(element, depth + 1);
          take(padded - element.length);
          ++children;
          continue;
        }
        element.start = take(std::min<Index>(element.length, 128));
        const Index rest = padded - std::ssize(element.start);
        if (source_->skip(rest) < rest) fail_truncated(file_);
      }
      if (parts.size() == 8) fail_damaged(file_, "an array has too many elements");
      parts.push_back(std::move(element));
    }
    if (array.length > 0) check_sizes(parts, children);
  }

  void check_sizes(const std::vector<Element>& parts, Index children) {
    const auto require = [&](bool holds) {
      if (!holds) fail_damaged(file_, "the size of an array does not match its data");
    };
    require(parts.size() >= 3 && parts[0].length == 8);
    const Index flags = word(parts[0].start, 0, big_endian_);
    const Index kind = flags & 0xff;
    if (kind == MAT_C_OPAQUE) return;  // It has no sizes.
    // R.matlab gives a vector only one size.
    require(parts[1].length >= (kind == MAT_C_SPARSE ? 8 : 4) && parts[1].length <= 128 &&
            parts[2].length <= 4096);
    double entries = 1;
    for (std::size_t i = 0; i < parts[1].start.size() / 4; ++i) {
      entries *= static_cast<double>(word(parts[1].start, i, big_endian_));
    }
    const auto count = [&](const Element& data) {
      const auto bytes = static_cast<Index>(Mat_SizeOf(static_cast<matio_types>(data.type & 31)));
      require(data.type <= MAT_T_UINT64 && bytes > 0);
      return data.length / bytes;
    };
    const std::size_t value_parts = (flags & MAT_F_COMPLEX) != 0 ? 2 : 1;

    if (kind == MAT_C_CELL) {
      require(entries == static_cast<double>(children));
    } else if (kind == MAT_C_STRUCT) {
      require(parts.size() == 5 && parts[3].length == 4 && parts[4].length <= 64 * max_arrays);
      const Index fields =
          parts[4].length / std::max<Index>(word(parts[3].start, 0, big_endian_), 1);
      require(entries * static_cast<double>(fields) == static_cast<double>(children));
    } else if (kind == MAT_C_SPARSE) {
      const Shape shape{word(parts[1].start, 0, big_endian_), word(parts[1].start, 1, big_endian_)};
      require(parts.size() == 5 + value_parts && count(parts[4]) == shape.cols + 1);
      require(parts[3].length == 4 * count(parts[3]) && parts[4].length == 4 * count(parts[4]));
      require(count(parts[5]) == count(parts.back()));
      require_plausible(file_, shape, std::max(count(parts[3]), count(parts[5])));
    } else if ((flags & MAT_F_LOGICAL) != 0 && parts.size() == 6) {
      layout_.unreadable.insert(layout_.variables);
    } else if (kind >= MAT_C_DOUBLE && kind <= MAT_C_UINT64) {
      require(parts.size() == 3 + value_parts);
      require(entries == static_cast<double>(count(parts[3])) &&
              entries == static_cast<double>(count(parts.back())));
    }
  }

  const InputFile& file_;
  bool big_endian_;
  Source source_;
  Index arrays_ = 0;
  MatLayout layout_;
};

}  // namespace

bool is_old_mat(std::string_view head) {
  const bool is_cut_short = head.size() < header5_bytes && head.starts_with("MATLAB 5.0 MAT-file");
  return is_version5(head) || is_cut_short || length4(head);
}

MatLayout check_mat_layout(const InputFile& file) {
  const std::string head = bytes_at(file, 0, header5_bytes);
  if (length4(head)) return {check_version4(file)};
  if (!is_version5(head)) file.fail("the .mat file is truncated: it ends within its header");
  return Version5(file, head.back() == 'I').check();
}

}  // namespace hotlu::formats
