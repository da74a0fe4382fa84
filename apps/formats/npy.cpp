// The elements of a .npy file. They lie in lines: columns in Fortran order, and rows in C order.
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>

#include "apps/formats/byte_stream.hpp"
#include "apps/formats/npy_header.hpp"
#include "apps/formats/reader.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

/// The most elements that go through a buffer at once.
constexpr Index piece = 4096;

/// The place of an element in the file's order.
struct Place {
  Index line = 0;
  Index along = 0;
};

/// What the two readers share: where the elements are, and how they become numbers.
class NpyElements {
 public:
  NpyElements(const InputFile& file, const NpyHeader& header) : file_(file), header_(header) {
    if (header.sizes.size() > 2) {
      file.fail(fmt::format("the array has {} dimensions; a matrix has 2", header.sizes.size()));
    }
    // A vector is the same in both orders, and one long line reads faster than many short ones.
    if (header.cols() == 1 || header.rows() == 1) header_.fortran_order = header.cols() == 1;
    header.require_numbers(file);
  }

  Shape shape() const {
    return {header_.rows(), header_.cols(), header_.type.parts == 2, header_.sizes.size() == 1};
  }
  bool lines_are_columns() const { return header_.fortran_order; }
  Index line_length() const { return lines_are_columns() ? header_.rows() : header_.cols(); }
  Index lines() const { return lines_are_columns() ? header_.cols() : header_.rows(); }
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
    const ElementType& type = header_.type;
    return type.decoder() == ElementType().decoder() && bytes(1) == sizeof(T);
  }

  template <class T>
  void convert(const char* raw, Index count, T* out) const {
    header_.type.convert(raw, count, out);
  }

  template <class T>
  void require_finite(Place first, Index count, const T* values) const {
    for (Index i = 0; i < count; ++i) {
      const Place place{first.line, first.along + i};
      if (!is_finite(values[i])) fail_not_finite(file_, row(place), col(place));
    }
  }

  /// Throws unless content of this many bytes ends with the last element.
  void require_size(Index content_bytes) const {
    const Index present = content_bytes - header_.data_offset;
    Index needed = 0;
    if (__builtin_mul_overflow(header_.rows(), header_.cols(), &needed) ||
        __builtin_mul_overflow(needed, header_.type.bytes(), &needed) || present < needed) {
      file_.fail(fmt::format("the file is truncated: it ends after {} of the {} x {} entries",
                             present / header_.type.bytes(), header_.rows(), header_.cols()));
    }
    if (present > needed) {
      file_.fail(fmt::format("more data follows the {} x {} array; save one array to a file",
                             header_.rows(), header_.cols()));
    }
  }

 private:
  const InputFile& file_;
  NpyHeader header_;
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
  NpyBlockReader(const SharedFile& file, const NpyElements& elements)
      : BlockReader(file, elements.shape()), elements_(elements), prefetcher_(*file) {}

  void fill(Index row, Index col, Block<double> block) const override { read(row, col, block); }
  void fill(Index row, Index col, Block<Complex> block) const override { read(row, col, block); }
  /// Not checked on opening, so that a header that claims too much memory is refused as such.
  void require_content() const override { elements_.require_size(file().size()); }

 private:
  template <class T>
  void read(Index row, Index col, Block<T> block) const {
    require_content();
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

  NpyElements elements_;
  mutable Prefetcher prefetcher_;
};

class NpyStreamReader final : public StreamReader {
 public:
  NpyStreamReader(const SharedFile& file, const NpyElements& elements)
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
    // Reading to the end also verifies the checksum of packed data.
    elements_.require_size(consumed + std::ssize(stream.read(1)));
  }

 private:
  NpyElements elements_;
};

}  // namespace

std::unique_ptr<Reader> open_npy(const SharedFile& file) {
  const std::optional<NpyHeader> header = read_npy_header(*file);
  if (!header) return nullptr;
  const NpyElements elements(*file, *header);
  if (ByteStream(*file).is_packed()) return std::make_unique<NpyStreamReader>(file, elements);
  return std::make_unique<NpyBlockReader>(file, elements);
}

}  // namespace hotlu::formats
