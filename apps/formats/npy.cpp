#include "apps/formats/npy.hpp"

#include <fcntl.h>

#include <atomic>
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

/// Throws unless the elements take exactly the `present` bytes that follow the header.
void require_size(const NpyArray& array, Index present) {
  const Index elements = present / array.type.bytes();
  if (elements < array.count()) {
    array.file.fail("the file is truncated: it ends after {} of the {} x {} entries", elements,
                    array.rows(), array.cols());
  }
  if (present > array.count() * array.type.bytes()) {
    array.file.fail("more data follows the {} x {} array; save one array to a file", array.rows(),
                    array.cols());
  }
}

/// A packed file can only be read from end to end.
void scan(const NpyArray& array, const EntrySink& sink) {
  ArrayCursor values = array.elements([&](Index present) { require_size(array, present); });
  const Index length = array.fortran_order ? array.rows() : array.cols();
  for (Index line = 0; line * length < values.count(); ++line) {
    for (Index i = 0; i < length; ++i) {
      array.fortran_order ? sink(i, line, values.next()) : sink(line, i, values.next());
    }
  }
}

/// Reads any block of a file that is not packed.
class Blocks {
 public:
  explicit Blocks(const NpyArray& array) : array_(array) {
    const bool fits_in_cache =
        array.file.size() / sysconf(_SC_PAGESIZE) < sysconf(_SC_PHYS_PAGES) / 2;
    if (fits_in_cache)
      is_prefetched_ = std::vector<std::atomic<bool>>(array.file.size() / window + 1);
  }

  template <class T>
  void fill(Index row, Index col, Block<T> block) {
    // Not checked on opening, so that a header that claims too much memory is refused as such.
    require_size(array_, array_.file.size() - array_.data_offset);
    if (block.rows == 0 || block.cols == 0) return;
    prefetch(offset(row, col), offset(row + block.rows - 1, col + block.cols - 1));
    if (array_.fortran_order) {
      for (Index j = 0; j < block.cols; ++j) read_run(row, col + j, block.rows, &block(0, j));
      return;
    }
    // Transposes a few rows at a time, so that every cache line of the block is written once.
    const Index batch = std::min<Index>(32, block.rows);
    std::vector<T> buffer(static_cast<std::size_t>(batch * block.cols));
    for (Index top = 0; top < block.rows; top += batch) {
      const Block<T> flipped{buffer.data(), block.cols, std::min(batch, block.rows - top),
                             block.cols};
      for (Index i = 0; i < flipped.cols; ++i)
        read_run(row + top + i, col, block.cols, &flipped(0, i));
      for (Index j = 0; j < flipped.rows; ++j) {
        for (Index i = 0; i < flipped.cols; ++i) block(top + i, j) = flipped(j, i);
      }
    }
  }

 private:
  static constexpr Index window = 4 << 20;

  Index offset(Index row, Index col) const {
    const Index index =
        array_.fortran_order ? row + col * array_.rows() : row * array_.cols() + col;
    return array_.data_offset + index * array_.type.bytes();
  }

  /// Reads `count` elements that lie side by side in the file, from (row, col) on.
  template <class T>
  void read_run(Index row, Index col, Index count, T* out) const {
    const ElementType& type = array_.type;
    const auto size = static_cast<std::size_t>(count * type.bytes());
    const bool is_native = type.decoder() == ElementType().decoder() && type.bytes() == sizeof(T);
    const auto raw = is_native ? nullptr : std::make_unique_for_overwrite<char[]>(size);
    char* const bytes = is_native ? reinterpret_cast<char*>(out) : raw.get();
    if (array_.file.read(offset(row, col), {bytes, size}) < size) {
      array_.file.fail("the file was truncated while it was in use");
    }
    if (!is_native) type.convert(bytes, count, out);
    for (Index i = 0; i < count; ++i) {
      if (is_finite(out[i])) continue;
      array_.fortran_order ? fail_not_finite(array_.file, row + i, col)
                           : fail_not_finite(array_.file, row, col + i);
    }
  }

  /// A block is many short reads far apart, which a disk serves slowly. The rest of the file is
  /// wanted soon too, so each window that a block touches is read whole into the page cache.
  void prefetch(Index first, Index last) {
    constexpr Index request = 128 << 10;  // Linux cuts longer requests to the default read-ahead.
    for (Index w = first / window; w <= last / window && w < std::ssize(is_prefetched_); ++w) {
      if (is_prefetched_[static_cast<std::size_t>(w)].exchange(true)) continue;
      for (Index at = w * window; at < (w + 1) * window; at += request) {
        posix_fadvise(array_.file.descriptor(), at, request, POSIX_FADV_WILLNEED);
      }
    }
  }

  NpyArray array_;
  std::vector<std::atomic<bool>> is_prefetched_;  ///< For each window of the file.
};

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

std::optional<Reader> open_npy(const InputFile& file) {
  std::optional<NpyArray> array = NpyArray::open(file);
  if (!array) return std::nullopt;
  if (array->sizes.size() > 2) fail_dimensions(file, std::ssize(array->sizes));
  array->require_numbers();
  // A vector is the same in both orders, and one long run reads faster than many short runs.
  if (array->cols() == 1 || array->rows() == 1) array->fortran_order = array->cols() == 1;
  const Shape shape{array->rows(), array->cols(), array->type.parts == 2, array->sizes.size() == 1};
  if (ByteStream(file).is_packed()) {
    return Reader{file, shape, [array](const EntrySink& sink) { scan(*array, sink); }};
  }
  const auto blocks = std::make_shared<Blocks>(*array);
  return Reader{file, shape, nullptr, [blocks](Index row, Index col, AnyBlock any) {
                  std::visit([&](auto block) { blocks->fill(row, col, block); }, any);
                }};
}

}  // namespace hotlu::formats
