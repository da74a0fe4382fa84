#include "apps/formats/matrix_file.hpp"

#include "apps/formats/npy.hpp"
#include "apps/formats/rounding.hpp"

namespace hotlu::formats {
namespace {

constexpr Index entries_at_once = 1 << 20;

/// Calls visit(row, col, block) until it returns false, in an order that unpacks each chunk once. A
/// block is a stack of whole chunks, or some columns of one large chunk, which stays in the cache.
template <class T, class Visit>
bool for_each_block(const Reader& reader, const Visit& visit) {
  const Shape& shape = reader.shape;
  const Chunks& chunk = shape.chunks.value();
  const Index stacked = std::max<Index>(entries_at_once / (chunk.rows * chunk.cols), 1);
  const Index height = std::min(stacked * chunk.rows, shape.rows);
  const Index width = std::clamp<Index>(entries_at_once / height, 1, chunk.cols);
  std::vector<T> entries(static_cast<std::size_t>(height * width));
  for (Index left = 0; left < shape.cols; left += chunk.cols) {
    const Index right = std::min(left + chunk.cols, shape.cols);
    for (Index row = 0; row < shape.rows; row += height) {
      for (Index col = left; col < right; col += width) {
        const Block<T> block{entries.data(), std::min(height, shape.rows - row),
                             std::min(width, right - col), height};
        reader.fill(row, col, block);
        if (!visit(row, col, block)) return false;
      }
    }
  }
  return true;
}

template <class T>
bool unpack_chunks(const Reader& reader, const Descriptor& copy) {
  const Shape& shape = reader.shape;
  const std::string header = npy_header_bytes(shape.rows, shape.cols, shape.is_complex, sizeof(T));
  const auto write_block = [&](Index row, Index col, Block<T> block) {
    for (Index j = 0; j < block.cols; ++j) {
      const Index offset = std::ssize(header) + (row + (col + j) * shape.rows) * Index{sizeof(T)};
      const std::string_view column(reinterpret_cast<const char*>(&block(0, j)),
                                    block.rows * sizeof(T));
      if (lseek(copy.get(), offset, SEEK_SET) < 0 || !write_all(copy, column)) return false;
    }
    return true;
  };
  return write_all(copy, header) && for_each_block<T>(reader, write_block);
}

/// Visits all entries, from end to end.
template <class T>
void scan(const Reader& reader, const typename Streamed<T>::Visitor& visit) {
  if constexpr (std::is_same_v<T, Complex>) {
    if (reader.scan) return reader.scan({.file = &reader.file, .complex = &visit});
  } else {
    if (reader.scan) return reader.scan({.file = &reader.file, .real = &visit});
  }
  for_each_block<T>(reader, [&](Index row, Index col, Block<T> block) {
    for (Index j = 0; j < block.cols; ++j) {
      for (Index i = 0; i < block.rows; ++i) visit(row + i, col + j, block(i, j));
    }
    return true;
  });
}

}  // namespace

MatrixFile::MatrixFile(const std::string& path, const std::string& name, const Operand& operand) {
  const auto [file, part] = split_input_path(path);
  entries_ = reader_ = std::make_shared<Reader>(open_reader(InputFile(file, name), part, operand));
}

MatrixFile MatrixFile::of_any_shape(const std::string& path, const std::string& name,
                                    const Conventions& given) {
  MatrixFile matrix(path, name, Operand{.has_any_shape = true, .given = given});
  matrix.require_entries();
  const Reader& reader = *matrix.reader_;
  if (!reader.shape.ambiguity.empty()) reader.file.fail(reader.shape.ambiguity);
  return matrix;
}

std::string MatrixFile::remarks() const {
  std::string text = reader_->shape.note;
  for (const auto& warning : reader_->shape.warnings) text += (text.empty() ? "" : "; ") + warning;
  return text;
}

std::vector<std::string> MatrixFile::warnings() const {
  std::vector<std::string> all = reader_->shape.warnings;
  for (std::string& warning : all) warning.insert(0, name() + ": ");
  return all;
}

void MatrixFile::fail_shape(const std::string& cause) const {
  reader_->file.fail(remarks().empty() ? cause : cause + "; " + remarks());
}

void MatrixFile::require_entries() const {
  if (rows() > 0 && cols() > 0) return;
  fail_shape(fmt::format("the matrix is empty ({} x {})", rows(), cols()));
}

void MatrixFile::require_square() const {
  require_entries();
  if (rows() != cols())
    fail_shape(fmt::format("the matrix is {} x {}, not square", rows(), cols()));
}

Index MatrixFile::right_hand_side_count(Index n) const {
  if (rows() == n && cols() > 0) {
    if (!reader_->shape.ambiguity.empty()) reader_->file.fail(reader_->shape.ambiguity);
    return cols();
  }
  if (rows() == 1 && cols() == n) return 1;
  if (cols() == 0) fail_shape("the right-hand side is empty: it has no columns");
  fail_shape(fmt::format(
      "the right-hand side has the wrong length: it is {} x {}, and the matrix has {} rows", rows(),
      cols(), n));
}

void MatrixFile::require_content() const {
  if (reader_->fill) return reader_->fill(0, 0, Block<double>{});
  // Only a pass can tell. A file with two bytes for each entry justifies the memory without a pass.
  const bool is_large_enough =
      2 * reader_->shape.entries() <= static_cast<double>(reader_->file.size());
  if (!reader_->is_known_complete && !is_large_enough) scan<double>(*reader_, [](auto...) {});
}

bool MatrixFile::is_wasteful_by_tiles(Grid grid, Index nb) const {
  const std::optional<Chunks>& chunks = entries_->shape.chunks;
  if (!chunks || entries_->shape.entries() < entries_at_once) return false;
  // The share of the chunks in one direction that overlap some tile of a given rank.
  const auto share = [nb](Index chunk, int ranks) {
    return std::min(static_cast<double>(chunk + nb - 1) / static_cast<double>(nb * ranks), 1.0);
  };
  return !chunks->suit_tiles ||
         share(chunks->rows, grid.rows) * share(chunks->cols, grid.cols) > 0.75;
}

bool MatrixFile::unpack_into(const Descriptor& copy) const {
  const bool is_written =
      (is_complex() ? unpack_chunks<Complex> : unpack_chunks<double>)(*reader_, copy);
  reader_->file.require_unchanged();
  return is_written;
}

MatrixFile MatrixFile::with_entries_from(const std::string& copy) const {
  MatrixFile same = *this;
  same.entries_ =
      std::make_shared<Reader>(open_reader({copy, "the unpacked copy of " + name()}, "", {}));
  return same;
}

template <class T>
Matrix<T> MatrixFile::in_double(bool row_as_column) const {
  if (is_complex() && !std::is_same_v<T, Complex>) {
    reader_->file.fail("holds complex numbers where real ones are needed");
  }
  const Index height = row_as_column ? cols() : rows(), width = row_as_column ? 1 : cols();
  const std::shared_ptr<const Reader> reader = entries_;
  if (reader->fill && reader->shape.chunks.value_or(Chunks()).suit_tiles) {
    return Generated<T>{height, width, [=](Index row, Index col, Block<T> block) {
                          if (row_as_column) block = {block.data, block.cols, block.rows, 1};
                          reader->fill(row_as_column ? 0 : row, row_as_column ? row : col, block);
                          reader->file.require_unchanged();
                        }};
  }
  return Streamed<T>{height, width, [=](const typename Streamed<T>::Visitor& visit) {
                       reader->file.require_unchanged();
                       const auto turned = [&](Index, Index col, T value) { visit(col, 0, value); };
                       scan<T>(*reader, row_as_column ? turned : visit);
                       reader->file.require_unchanged();
                     }};
}

template <class T>
Matrix<T> MatrixFile::matrix() const {
  return rounded<T>(in_double<Double<T>>(false), name());
}

template <class T>
Matrix<T> MatrixFile::right_hand_sides(Index n) const {
  right_hand_side_count(n);
  return rounded<T>(in_double<Double<T>>(rows() != n), name(), Lines::columns);
}

#define INSTANTIATE(T)                           \
  template Matrix<T> MatrixFile::matrix() const; \
  template Matrix<T> MatrixFile::right_hand_sides(Index) const;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::formats
