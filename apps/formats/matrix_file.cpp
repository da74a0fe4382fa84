#include "apps/formats/matrix_file.hpp"

#include <fmt/core.h>

#include <type_traits>

#include "apps/formats/reader.hpp"
#include "apps/formats/rounding.hpp"

namespace hotlu::formats {
namespace {

[[noreturn]] void fail_shape(const Reader& reader, const std::string& cause) {
  const std::string& note = reader.shape().note;
  reader.file().fail(note.empty() ? cause : cause + "; " + note);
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
                       const MatrixFile* companion)
    : MatrixFile(path, name, Operand{companion != nullptr ? companion->reader_.get() : nullptr}) {}

MatrixFile::MatrixFile(const std::string& path, const std::string& name, const Operand& operand) {
  const auto [file, part] = split_input_path(path);
  reader_ = open_reader(share(InputFile(file, name)), part, operand);
}

MatrixFile MatrixFile::of_any_shape(const std::string& path, const std::string& name) {
  MatrixFile matrix(path, name, Operand{.has_any_shape = true});
  matrix.require_entries();
  const Reader& reader = *matrix.reader_;
  if (!reader.shape().ambiguity.empty()) reader.file().fail(reader.shape().ambiguity);
  return matrix;
}

const std::string& MatrixFile::note() const { return reader_->shape().note; }
const std::string& MatrixFile::name() const { return reader_->file().name(); }
Index MatrixFile::rows() const { return reader_->shape().rows; }
Index MatrixFile::cols() const { return reader_->shape().cols; }
bool MatrixFile::is_complex() const { return reader_->shape().is_complex; }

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
  if (const auto blocks = std::dynamic_pointer_cast<const BlockReader>(reader_)) {
    return Generated<T>{rows(), cols(), [blocks](Index row, Index col, Block<T> block) {
                          blocks->fill(row, col, block);
                          blocks->file().require_unchanged();
                        }};
  }
  const auto stream = std::static_pointer_cast<const StreamReader>(reader_);
  return Streamed<T>{rows(), cols(), [stream](const typename Streamed<T>::Visitor& visit) {
                       stream->file().require_unchanged();
                       stream->scan(EntrySink(visit));
                       stream->file().require_unchanged();
                     }};
}

template <class T>
Matrix<T> MatrixFile::right_hand_sides(Index n) const {
  right_hand_side_count(n);
  Matrix<T> b = matrix<T>();
  if (rows() == n) return b;
  if (auto* row = std::get_if<Generated<T>>(&b)) return column_from_row(std::move(*row));
  return column_from_row(std::get<Streamed<T>>(std::move(b)));
}

#define INSTANTIATE(T)                           \
  template Matrix<T> MatrixFile::matrix() const; \
  template Matrix<T> MatrixFile::right_hand_sides(Index) const;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::formats
