// A dense matrix in a .npy file: read by blocks, or if the file is packed, from end to end.
#include <fcntl.h>

#include <atomic>

#include "apps/formats/npy_array.hpp"

namespace hotlu::formats {
namespace {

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

void scan(const NpyArray& array, const EntrySink& sink) {
  ArrayCursor values = array.elements([&](Index present) { require_size(array, present); });
  const Index length = array.fortran_order ? array.rows() : array.cols();
  for (Index line = 0; line * length < values.count(); ++line) {
    for (Index i = 0; i < length; ++i) {
      array.fortran_order ? sink(i, line, values.next()) : sink(line, i, values.next());
    }
  }
}

class Blocks {
 public:
  explicit Blocks(const NpyArray& array)
      : array_(array), is_prefetched_(fits_in_cache() ? array.file.size() / window + 1 : 0) {}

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
    std::string raw(is_native ? 0 : size, '\0');
    char* const bytes = is_native ? reinterpret_cast<char*>(out) : raw.data();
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

  bool fits_in_cache() const {
    return array_.file.size() / sysconf(_SC_PAGESIZE) < sysconf(_SC_PHYS_PAGES) / 2;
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
