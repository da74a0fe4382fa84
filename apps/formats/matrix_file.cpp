#include "apps/formats/matrix_file.hpp"

#include <fmt/core.h>

#include <type_traits>

#include "apps/formats/chunks.hpp"
#include "apps/formats/reader.hpp"
#include "apps/formats/rounding.hpp"

namespace hotlu::formats {
namespace {

std::string remarks_on(const Shape& shape) {
  std::string text = shape.note;
  for (const std::string& warning : shape.warnings) text += (text.empty() ? "" : "; ") + warning;
  return text;
}

[[noreturn]] void fail_shape(const Reader& reader, const std::string& cause) {
  const std::string remarks = remarks_on(reader.shape());
  reader.file().fail(remarks.empty() ? cause : cause + "; " + remarks);
}

template <class T>
Generated<T> column_from_row(Generated<T> row) {
  return {row.cols, 1, [fill = std::move(row.fill)](Index first, Index, Block<T> block) {
            fill(0, first, {block.data, block.cols, block.rows, 1});
          }};
}

template <class T>
Streamed<T> column_from_row(Streamed<T> row) {
  return {row.cols, 1, [scan = std::move(row.scan)](const typename Streamed<T>::Visitor& visit) {
            scan([&](Index, Index col, T value) { visit(col, 0, value); });
          }};
}

}  // namespace

MatrixFile::MatrixFile(const std::string& path, const std::string& name,
                       const MatrixFile* companion, const Conventions& given)
    : MatrixFile(
          path, name,
          Operand{.a = companion != nullptr ? companion->reader_.get() : nullptr, .given = given}) {
}

MatrixFile::MatrixFile(const std::string& path, const std::string& name, const Operand& operand) {
  const auto [file, part] = split_input_path(path);
  entries_ = reader_ = open_reader(share(InputFile(file, name)), part, operand);
}

MatrixFile MatrixFile::of_any_shape(const std::string& path, const std::string& name,
                                    const Conventions& given) {
  MatrixFile matrix(path, name, Operand{.has_any_shape = true, .given = given});
  matrix.require_entries();
  const Reader& reader = *matrix.reader_;
  if (!reader.shape().ambiguity.empty()) reader.file().fail(reader.shape().ambiguity);
  return matrix;
}

std::string MatrixFile::remarks() const { return remarks_on(reader_->shape()); }
const std::string& MatrixFile::name() const { return reader_->file().name(); }
Index MatrixFile::rows() const { return reader_->shape().rows; }
Index MatrixFile::cols() const { return reader_->shape().cols; }
bool MatrixFile::is_vector() const { return reader_->shape().is_vector; }
bool MatrixFile::is_complex() const { return reader_->shape().is_complex; }
const std::string& MatrixFile::orientation() const { return reader_->shape().orientation; }

std::vector<std::string> MatrixFile::warnings() const {
  std::vector<std::string> all = reader_->shape().warnings;
  for (std::string& warning : all) warning.insert(0, name() + ": ");
  return all;
}

void MatrixFile::require_content() const { reader_->require_content(); }

bool MatrixFile::is_wasteful_by_tiles(Grid grid, Index nb) const {
  return formats::is_wasteful_by_tiles(entries_->shape(), grid, nb);
}

bool MatrixFile::unpack_into(const Descriptor& copy) const {
  const bool is_written = unpack_chunks(dynamic_cast<const BlockReader&>(*reader_), copy);
  reader_->file().require_unchanged();
  return is_written;
}

MatrixFile MatrixFile::with_entries_from(const std::string& copy) const {
  MatrixFile same = *this;
  same.entries_ = open_reader(share(InputFile(copy, "the unpacked copy of " + name())), "", {});
  return same;
}

void MatrixFile::require_entries() const {
  if (rows() == 0 || cols() == 0) {
    fail_shape(*reader_, fmt::format("the matrix is empty ({} x {})", rows(), cols()));
  }
}

void MatrixFile::require_square() const {
  require_entries();
  if (rows() != cols()) {
    fail_shape(*reader_, fmt::format("the matrix is {} x {}, not square", rows(), cols()));
  }
}

Index MatrixFile::right_hand_side_count(Index n) const {
  if (rows() == n && cols() > 0) {
    if (!reader_->shape().ambiguity.empty()) reader_->file().fail(reader_->shape().ambiguity);
    return cols();
  }
  if (rows() == 1 && cols() == n) return 1;
  if (cols() == 0) fail_shape(*reader_, "the right-hand side is empty: it has no columns");
  fail_shape(*reader_, fmt::format("the right-hand side has the wrong length: it is {} x {}, and "
                                   "the matrix has {} rows",
                                   rows(), cols(), n));
}

template <class T>
Matrix<T> MatrixFile::matrix() const {
  return rounded<T>(in_double<Double<T>>(), name());
}

template <class T>
Matrix<T> MatrixFile::in_double() const {
  if (is_complex() && !std::is_same_v<T, Complex>) {
    reader_->file().fail("holds complex numbers where real ones are needed");
  }
  const auto blocks = std::dynamic_pointer_cast<const BlockReader>(entries_);
  if (blocks && blocks->shape().chunks.value_or(Chunks()).suit_tiles) {
    return Generated<T>{rows(), cols(), [blocks](Index row, Index col, Block<T> block) {
                          blocks->fill(row, col, block);
                          blocks->file().require_unchanged();
                        }};
  }
  return Streamed<T>{rows(), cols(),
                     [blocks, reader = entries_](const typename Streamed<T>::Visitor& visit) {
                       reader->file().require_unchanged();
                       if (blocks) {
                         scan_by_chunks(*blocks, EntrySink(visit));
                       } else {
                         static_cast<const StreamReader&>(*reader).scan(EntrySink(visit));
                       }
                       reader->file().require_unchanged();
                     }};
}

template <class T>
Matrix<T> MatrixFile::right_hand_sides(Index n) const {
  right_hand_side_count(n);
  Matrix<Double<T>> b = in_double<Double<T>>();
  if (rows() != n) {
    if (auto* const row = std::get_if<Generated<Double<T>>>(&b)) {
      b = column_from_row(std::move(*row));
    } else {
      b = column_from_row(std::get<Streamed<Double<T>>>(std::move(b)));
    }
  }
  return rounded<T>(std::move(b), name(), Lines::columns);
}

#define INSTANTIATE(T)                           \
  template Matrix<T> MatrixFile::matrix() const; \
  template Matrix<T> MatrixFile::right_hand_sides(Index) const;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::formats
