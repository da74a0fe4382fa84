#include "apps/formats/mat_layout.hpp"

#include <matio.h>

#include <array>

#include "apps/formats/binary_array.hpp"

namespace hotlu::formats {
namespace {

constexpr std::size_t header4_bytes = 20;
constexpr std::size_t header5_bytes = 128;
/// matio holds a record of each array, and recurses into cells and structs.
constexpr Index max_arrays = 1'000'000;
constexpr int max_depth = 64;
constexpr std::string_view truncated = "the .mat file is truncated: it ends within a variable";

void require(const InputFile& file, bool holds, std::string_view damage) {
  if (!holds) file.fail("the .mat file is damaged: {}", damage);
}

void limit_arrays(const InputFile& file, Index count) {
  if (count > max_arrays)
    file.fail("the .mat file has more arrays than the limit of {}", max_arrays);
}

/// The length of the version 4 variable that `header` starts. Empty if `header` is not valid.
std::optional<double> length4(std::string_view header) {
  if (header.size() < header4_bytes) return std::nullopt;
  constexpr std::array<double, 6> element_bytes = {8, 4, 4, 2, 2, 1};
  for (const bool big_endian : {false, true}) {
    const auto field = [&](std::size_t i) {
      return unsigned_of(header.substr(4 * i, 4), big_endian);
    };
    // The decimal digits of the type tell the byte order, the precision and the kind of matrix.
    const Index type = field(0) - (big_endian ? 1000 : 0), parts = field(3) + 1, name = field(4);
    if (type < 0 || type >= 60 || type % 10 > 2 || parts > 2 || name < 2 || name > 256) continue;
    return header4_bytes + static_cast<double>(name) +
           static_cast<double>(field(1)) * static_cast<double>(field(2) * parts) *
               element_bytes.at(static_cast<std::size_t>(type / 10));
  }
  return std::nullopt;
}

bool is_version5(std::string_view head) {
  using namespace std::string_view_literals;
  return head.size() >= header5_bytes &&
         is_one_of(head.substr(header5_bytes - 4, 4), {"\0\1IM"sv, "\1\0MI"sv});
}

/// From version 5 on, a file is a tree of elements, each with a tag that gives its type and length.
class Version5 {
 public:
  Version5(const InputFile& file, bool big_endian) : file_(file), big_endian_(big_endian) {}

  std::vector<MatVariable> check() {
    for (Index offset = header5_bytes; offset < file_.size();) {
      source_ = stored_bytes(file_, offset);
      const Element variable = next_element();
      if (variable.length > file_.size() - offset - 8) file_.fail(truncated);
      const bool is_compressed = variable.type == MAT_T_COMPRESSED;
      if (is_compressed) {
        source_ = inflated(file_, stored_bytes(file_, offset + 8, variable.length), false);
      }
      const Element array = is_compressed ? next_element() : variable;
      variables_.push_back(
          {false, is_compressed && array.length > std::numeric_limits<int>::max()});
      check_array(array, 0);
      require(file_, !is_compressed || skip(source_, 8) < 8, "more data follows a variable");
      offset += 8 + variable.length;
    }
    return variables_;
  }

 private:
  struct Element {
    Index type = 0;
    Index length = 0;
    bool is_in_tag = false;  ///< Data of up to four bytes may share the eight bytes of the tag.
    std::string start;       ///< The first bytes of the data.
  };

  Index word(std::string_view bytes, std::size_t index) const {
    return unsigned_of(bytes.substr(4 * index, 4), big_endian_);
  }

  /// Reads `count` bytes and returns the first 128 of them.
  std::string consume(Index count) {
    std::string start = take(source_, std::min<Index>(count, 128));
    const Index rest = count - std::ssize(start);
    if (rest > 0 && skip(source_, rest) < rest) file_.fail(truncated);
    return start;
  }

  Element next_element() {
    const std::string tag = consume(8);
    const Index first = word(tag, 0);
    if (first >> 16 == 0) return {first, word(tag, 1)};
    require(file_, first >> 16 <= 4, "an element has no valid tag");
    return {first & 0xffff, first >> 16, true, tag.substr(4)};
  }

  void check_array(const Element& array, int depth) {
    require(file_, array.type == MAT_T_MATRIX, "a variable is not an array");
    require(file_, depth <= max_depth, "its cells or structs are nested too deeply");
    limit_arrays(file_, ++arrays_);
    std::vector<Element> parts;  // Flags, sizes, name, and then what the array's class calls for.
    Index children = 0;
    for (Index left = array.length; left > 0;) {
      Element element = next_element();
      left -= 8;
      if (!element.is_in_tag) {
        require(file_, element.length <= left, "an element is longer than its array");
        const Index padding = std::min(left - element.length, -element.length & 7);
        left -= element.length + padding;
        const bool is_child = element.type == MAT_T_MATRIX;
        is_child ? check_array(element, depth + 1) : void(element.start = consume(element.length));
        consume(padding);
        children += is_child ? 1 : 0;
        if (is_child) continue;
      }
      require(file_, parts.size() < 8, "an array has too many elements");
      parts.push_back(std::move(element));
    }
    if (array.length > 0) check_sizes(parts, static_cast<double>(children));
  }

  void check_sizes(const std::vector<Element>& parts, double children) {
    const auto expect = [&](bool holds) {
      require(file_, holds, "the size of an array does not match its data");
    };
    const auto count = [&](const Element& data) {
      const auto bytes = static_cast<Index>(Mat_SizeOf(static_cast<matio_types>(data.type & 31)));
      expect(data.type <= MAT_T_UINT64 && bytes > 0);
      return data.length / bytes;
    };
    expect(parts.size() >= 3 && parts[0].length == 8);
    const Index flags = word(parts[0].start, 0), kind = flags & 0xff;
    if (kind == MAT_C_OPAQUE) return;  // This class has no sizes.
    // R.matlab gives a vector only one size.
    const Element& sizes = parts[1];
    expect(sizes.length >= (kind == MAT_C_SPARSE ? 8 : 4) && sizes.length <= 128 &&
           parts[2].length <= 4096);
    double entries = 1;
    for (std::size_t i = 0; i < sizes.start.size() / 4; ++i) {
      entries *= static_cast<double>(word(sizes.start, i));
    }
    const std::size_t value_parts = (flags & MAT_F_COMPLEX) != 0 ? 2 : 1;

    if (kind == MAT_C_CELL) {
      expect(entries == children);
    } else if (kind == MAT_C_STRUCT) {
      expect(parts.size() == 5 && parts[3].length == 4 && parts[4].length <= 64 * max_arrays);
      const Index fields = parts[4].length / std::max<Index>(word(parts[3].start, 0), 1);
      expect(entries * static_cast<double>(fields) == children);
    } else if (kind == MAT_C_SPARSE) {
      const Shape shape{word(sizes.start, 0), word(sizes.start, 1)};
      expect(parts.size() == 5 + value_parts && count(parts[4]) == shape.cols + 1);
      expect(parts[3].length == 4 * count(parts[3]) && parts[4].length == 4 * count(parts[4]));
      expect(count(parts[5]) == count(parts.back()));
      require_plausible(file_, shape, std::max(count(parts[3]), count(parts[5])));
    } else if ((flags & MAT_F_LOGICAL) != 0 && parts.size() == 6) {
      variables_.back().has_wrong_class = true;
    } else if (kind >= MAT_C_DOUBLE && kind <= MAT_C_UINT64) {
      expect(parts.size() == 3 + value_parts && count(parts[3]) == count(parts.back()) &&
             entries == static_cast<double>(count(parts[3])));
    }
  }

  const InputFile& file_;
  bool big_endian_;
  ByteSource source_;
  Index arrays_ = 0;
  std::vector<MatVariable> variables_;
};

}  // namespace

bool is_old_mat(std::string_view head) {
  const bool is_cut_short = head.size() < header5_bytes && head.starts_with("MATLAB 5.0 MAT-file");
  return is_version5(head) || is_cut_short || length4(head);
}

std::vector<MatVariable> check_mat_layout(const InputFile& file) {
  if (const std::string head = file.read(0, header5_bytes); !length4(head)) {
    if (!is_version5(head)) file.fail("the .mat file is truncated: it ends within its header");
    return Version5(file, head.back() == 'I').check();
  }
  std::vector<MatVariable> variables;
  for (Index offset = 0; offset < file.size(); limit_arrays(file, std::ssize(variables))) {
    const std::optional<double> length = length4(file.read(offset, header4_bytes));
    require(file, length.has_value(), "a variable has no valid header");
    if (*length > static_cast<double>(file.size() - offset)) file.fail(truncated);
    offset += static_cast<Index>(*length);
    variables.emplace_back();
  }
  return variables;
}

}  // namespace hotlu::formats
