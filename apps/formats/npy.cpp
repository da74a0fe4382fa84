// The elements of a .npy file. They lie in lines: columns in Fortran order, and rows in C order.
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "apps/formats/byte_stream.hpp"
#include "apps/formats/npy_header.hpp"
#include "apps/formats/reader.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

/// The most elements that go through a buffer at once.
constexpr Index piece = 4096;

/// IEEE 754 binary16.
struct Half {
  std::uint16_t bits;

  explicit operator double() const {
    const int exponent = bits >> 10 & 0x1f;
    const int fraction = bits & 0x3ff;
    const double size = exponent == 0      ? std::ldexp(fraction, -24)
                        : exponent == 0x1f ? std::numeric_limits<double>::infinity()
                                           : std::ldexp(fraction + 0x400, exponent - 25);
    return bits >> 15 != 0 ? -size : size;
  }
};

/// Converts `count` stored parts to doubles, which it puts `step` apart.
using Decoder = void (*)(const char* raw, Index count, double* out, Index step);

template <class Stored, bool Swap>
void decode(const char* raw, Index count, double* out, Index step) {
  for (Index i = 0; i < count; ++i, raw += sizeof(Stored)) {
    std::array<char, sizeof(Stored)> bytes;
    for (std::size_t b = 0; b < bytes.size(); ++b) bytes[b] = raw[Swap ? bytes.size() - 1 - b : b];
    Stored value;
    std::memcpy(&value, bytes.data(), sizeof value);
    out[i * step] = static_cast<double>(value);
  }
}

struct KnownType {
  char kind;
  Index bytes;
  Decoder native, swapped;
};

template <class Stored>
constexpr KnownType known(char kind) {
  return {kind, sizeof(Stored), decode<Stored, false>, decode<Stored, true>};
}

constexpr std::array known_types = {
    known<std::uint8_t>('b'),  known<std::int8_t>('i'),   known<std::int16_t>('i'),
    known<std::int32_t>('i'),  known<std::int64_t>('i'),  known<std::uint8_t>('u'),
    known<std::uint16_t>('u'), known<std::uint32_t>('u'), known<std::uint64_t>('u'),
    known<Half>('f'),          known<float>('f'),         known<double>('f'),
    known<long double>('f')};

/// The place of an element in the file's order.
struct Place {
  Index line = 0;
  Index along = 0;
};

/// What the two readers share: where the elements are, and how they become numbers.
class Elements {
 public:
  Elements(const InputFile& file, const NpyHeader& header) : file_(file), header_(header) {
    // A vector is the same in both orders, and one long line reads faster than many short ones.
    if (header.cols == 1 || header.rows == 1) header_.fortran_order = header.cols == 1;
    const NpyType& type = header.type;
    const auto* found = std::find_if(known_types.begin(), known_types.end(), [&](const auto& k) {
      return k.kind == type.kind && k.bytes == type.part_bytes;
    });
    if (found == known_types.end()) {
      file.fail(fmt::format("the NumPy type {} is not supported; save an array of numbers{}",
                            quote(header.type_name), type.kind == 'O' ? ", not objects" : ""));
    }
    decoder_ = type.order == std::endian::native ? found->native : found->swapped;
  }

  Shape shape() const { return {header_.rows, header_.cols, header_.type.parts == 2}; }
  bool lines_are_columns() const { return header_.fortran_order; }
  Index line_length() const { return lines_are_columns() ? header_.rows : header_.cols; }
  Index lines() const { return lines_are_columns() ? header_.cols : header_.rows; }
  Index row(Place place) const { return lines_are_columns() ? place.along : place.line; }
  Index col(Place place) const { return lines_are_columns() ? place.line : place.along; }

  std::size_t bytes(Index count) const {
    return static_cast<std::size_t>(count * header_.type.bytes());
  }
  Index offset(Place place) const {
    return header_.data_offset + (place.line * line_length() + place.along) * header_.type.bytes();
  }

  /// Whether the file holds T just as memory does.
  template <class T>
  bool is_stored_as() const {
    return decoder_ == decode<double, false> && bytes(1) == sizeof(T);
  }

  template <class T>
  void convert(const char* raw, Index count, T* out) const {
    const Index step = (std::is_same_v<T, Complex> ? 2 : 1) / header_.type.parts;
    if (step > 1) std::fill_n(out, count, T{});
    decoder_(raw, count * header_.type.parts, reinterpret_cast<double*>(out), step);
  }

  template <class T>
  void require_finite(Place first, Index count, const T* values) const {
    for (Index i = 0; i < count; ++i) {
      if (std::isfinite(std::real(values[i])) && std::isfinite(std::imag(values[i]))) continue;
      const Place place{first.line, first.along + i};
      file_.fail(fmt::format("the entry in row {}, column {} is not finite (NaN or infinity)",
                             row(place) + 1, col(place) + 1));
    }
  }

  /// Throws unless content of this many bytes ends with the last element.
  void require_size(Index content_bytes) const {
    const Index present = content_bytes - header_.data_offset;
    Index needed = 0;
    if (__builtin_mul_overflow(header_.rows, header_.cols, &needed) ||
        __builtin_mul_overflow(needed, header_.type.bytes(), &needed) || present < needed) {
      file_.fail(fmt::format("the file is truncated: it ends after {} of the {} x {} entries",
                             present / header_.type.bytes(), header_.rows, header_.cols));
    }
    if (present > needed) {
      file_.fail(fmt::format("more data follows the {} x {} array; save one array to a file",
                             header_.rows, header_.cols));
    }
  }

 private:
  const InputFile& file_;
  NpyHeader header_;
  Decoder decoder_ = nullptr;
};

/// A block is many short reads far apart, which a disk serves slowly. The rest of the file is
/// wanted soon too, so each window that a block touches is read whole into the system's cache.
class Prefetcher {
 public:
  explicit Prefetcher(const InputFile& file)
      : file_(file),
        asked_(fits_in_cache(file) ? static_cast<std::size_t>(file.size() / window + 1) : 0) {}

  void will_read(Index begin, Index end) {
    for (Index w = begin / window; w * window < end && w < std::ssize(asked_); ++w) {
      std::atomic<bool>& asked = asked_[static_cast<std::size_t>(w)];
      if (!asked && !asked.exchange(true)) file_.prefetch(w * window, window);
    }
  }

 private:
  static constexpr Index window = 4 << 20;

  static bool fits_in_cache(const InputFile& file) {
    return file.size() / sysconf(_SC_PAGESIZE) < sysconf(_SC_PHYS_PAGES) / 2;
  }

  const InputFile& file_;
  std::vector<std::atomic<bool>> asked_;
};

class NpyBlockReader final : public BlockReader {
 public:
  NpyBlockReader(const SharedFile& file, const Elements& elements)
      : BlockReader(file, elements.shape()), elements_(elements), prefetcher_(*file) {}

  void fill(Index row, Index col, Block<double> block) const override { read(row, col, block); }
  void fill(Index row, Index col, Block<Complex> block) const override { read(row, col, block); }

 private:
  template <class T>
  void read(Index row, Index col, Block<T> block) const {
    // Not checked on opening, so that a header that claims too much memory is refused as such.
    elements_.require_size(file().size());
    if (block.rows == 0 || block.cols == 0) return;
    if (elements_.lines_are_columns()) {
      read_columns({col, row}, block);
    } else {
      read_rows({row, col}, block);
    }
  }

  template <class T>
  void read_columns(Place first, Block<T> block) const {
    prefetch(first, {first.line + block.cols - 1, first.along + block.rows});
    std::string raw;
    for (Index j = 0; j < block.cols; ++j) {
      read_run({first.line + j, first.along}, block.rows, &block(0, j), raw);
    }
  }

  /// Transposes a few rows at a time, so that every cache line of the block is written once.
  template <class T>
  void read_rows(Place first, Block<T> block) const {
    prefetch(first, {first.line + block.rows - 1, first.along + block.cols});
    constexpr Index batch = 32;
    const Index stride = std::min(piece, block.cols);
    std::vector<T> buffer(static_cast<std::size_t>(stride * std::min(batch, block.rows)));
    std::string raw;
    for (Index top = 0; top < block.rows; top += batch) {
      for (Index left = 0; left < block.cols; left += piece) {
        const Block<T> flipped{buffer.data(), std::min(piece, block.cols - left),
                               std::min(batch, block.rows - top), stride};
        for (Index i = 0; i < flipped.cols; ++i) {
          read_run({first.line + top + i, first.along + left}, flipped.rows, &flipped(0, i), raw);
        }
        for (Index j = 0; j < flipped.rows; ++j) {
          for (Index i = 0; i < flipped.cols; ++i) block(top + i, left + j) = flipped(j, i);
        }
      }
    }
  }

  /// Reads neighbours in a line. `raw` is scratch space.
  template <class T>
  void read_run(Place first, Index count, T* out, std::string& raw) const {
    if (elements_.is_stored_as<T>()) {
      read_bytes(first, {reinterpret_cast<char*>(out), elements_.bytes(count)});
    } else {
      for (Index done = 0; done < count; done += piece) {
        const Index now = std::min(piece, count - done);
        raw.resize(elements_.bytes(now));
        read_bytes({first.line, first.along + done}, raw);
        elements_.convert(raw.data(), now, out + done);
      }
    }
    elements_.require_finite(first, count, out);
  }

  void read_bytes(Place first, std::span<char> bytes) const {
    if (file().read(elements_.offset(first), bytes) < bytes.size()) {
      file().fail("the file was truncated while it was in use");
    }
  }

  void prefetch(Place begin, Place end) const {
    prefetcher_.will_read(elements_.offset(begin), elements_.offset(end));
  }

  Elements elements_;
  mutable Prefetcher prefetcher_;
};

class NpyGzipReader final : public StreamReader {
 public:
  NpyGzipReader(const SharedFile& file, const Elements& elements)
      : StreamReader(file, elements.shape()), elements_(elements) {}

  void scan(const EntrySink& sink) const override {
    ByteStream stream(file());
    Index consumed = std::ssize(stream.read(static_cast<std::size_t>(elements_.offset({}))));
    const Index length = elements_.line_length();
    std::vector<Complex> values(static_cast<std::size_t>(std::min(piece, length)));
    for (Index line = 0; line < elements_.lines() && length > 0; ++line) {
      for (Index along = 0; along < length; along += piece) {
        const Index count = std::min(piece, length - along);
        const std::string raw = stream.read(elements_.bytes(count));
        consumed += std::ssize(raw);
        if (raw.size() < elements_.bytes(count)) elements_.require_size(consumed);
        stream.credit(count);
        elements_.convert(raw.data(), count, values.data());
        elements_.require_finite({line, along}, count, values.data());
        for (Index i = 0; i < count; ++i) {
          const Place place{line, along + i};
          sink(elements_.row(place), elements_.col(place), values[static_cast<std::size_t>(i)]);
        }
      }
    }
    // Reading to the end also has zlib verify its checksum.
    elements_.require_size(consumed + std::ssize(stream.read(1)));
  }

 private:
  Elements elements_;
};

}  // namespace

std::unique_ptr<Reader> open_npy(const SharedFile& file) {
  const std::optional<NpyHeader> header = read_npy_header(*file);
  if (!header) return nullptr;
  const Elements elements(*file, *header);
  if (is_gzip(*file)) return std::make_unique<NpyGzipReader>(file, elements);
  return std::make_unique<NpyBlockReader>(file, elements);
}

}  // namespace hotlu::formats
