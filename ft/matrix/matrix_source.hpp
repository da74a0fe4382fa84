// A matrix in any of the forms that a caller may give.
#pragma once

#include "ft/matrix/arrays.hpp"
#include "ft/matrix/parity_backup.hpp"

namespace hotlu::ft {

/// A matrix that the job holds and protects itself.
template <class T>
struct InJob {
  Index rows = 0;
  Index cols = 0;
  Call id;
  /// Waits until the matrix is fully restored. Throws Error if the matrix is lost.
  std::function<Arrays<T>(Attempt&)> arrays;
};

/// Says what the matrix is, and where its entries can be had: a source is generated, or streamed,
/// or lies in `arrays`. reading.hpp gets the entries. A source is read to load, refine and check,
/// and never to recover. All functions that take an Attempt are collective.
template <class T>
class MatrixSource {
 public:
  /// `parities` is how many of a caller's arrays may be lost at once.
  MatrixSource(Matrix<T> matrix, Index ranks, Index parities);
  explicit MatrixSource(InJob<T> matrix) : matrix_(std::move(matrix)) {}

  Index rows() const;
  Index cols() const;
  /// How many ranks hold a caller's arrays of this matrix.
  Index ranks_with_arrays() const;
  /// Throws unless all members describe the same matrix.
  void require_same(Attempt& attempt) const;
  /// Also throws if `order` is given and is not the number of rows.
  void require_same(Attempt& attempt, std::optional<Index> order) const;

  /// Null unless the matrix is generated.
  const Generated<T>* generated() const { return std::get_if<Generated<T>>(&matrix_); }
  bool is_streamed() const { return std::holds_alternative<Streamed<T>>(matrix_); }
  /// Calls visit(row, col, value) for each entry of a streamed matrix.
  template <class Visit>
  void scan(Visit visit) const {
    const auto& matrix = std::get<Streamed<T>>(matrix_);
    matrix.scan([&](Index row, Index col, T value) {
      if (row < 0 || row >= matrix.rows || col < 0 || col >= matrix.cols) {
        throw Error(Status::bad_input, "the entry (" + std::to_string(row) + ", " +
                                           std::to_string(col) + ") lies outside the matrix");
      }
      visit(row, col, value);
    });
  }
  /// Empty unless the members hold the matrix. Throws Error if some of its arrays are lost.
  std::optional<Arrays<T>> arrays(Attempt& attempt);
  /// Renews the protection of a caller's arrays, and says if all of them can still be had.
  bool protect(Attempt& attempt);

  /// The job's matrix that this source was last loaded into. Parities follow its process rows.
  Call loaded_into{-1};

 private:
  std::variant<Generated<T>, Streamed<T>, BlockCyclic<T>, InJob<T>> matrix_;
  Index ranks_ = 0;
  Index parities_ = 0;
  std::optional<ParityBackup<T>> backup_;
};

/// Such as "3 x 4".
template <class Shaped>
std::string shape_of(const Shaped& matrix) {
  return std::to_string(matrix.rows()) + " x " + std::to_string(matrix.cols());
}

}  // namespace hotlu::ft
