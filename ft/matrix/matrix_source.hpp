// Reading a matrix in any of the forms that a caller may give.
#pragma once

#include "codelets/local_matrix.hpp"
#include "ft/matrix/dense.hpp"
#include "ft/matrix/parity_backup.hpp"

namespace hotlu::ft {

/// A matrix as the caller gave it. It is read to load, refine and check, and never to recover.
/// All functions that take an Attempt are collective.
template <class T>
class MatrixSource {
 public:
  /// `parities` is how many of a caller's arrays may be lost at once.
  MatrixSource(Matrix<T> matrix, Index ranks, Index parities);

  Index rows() const;
  Index cols() const;

  /// Renews the protection of a caller's arrays, and says if all of them can still be had.
  bool protect(Attempt& attempt);
  /// Fills the tiles of the data slots, padded with the identity.
  void load(Attempt& attempt, codelets::LocalMatrix<T>& tiles);
  Dense<T> gather(Attempt& attempt);
  /// In extended precision, unless `by_blas`.
  Product<T> times(Attempt& attempt, const Dense<T>& x, bool by_blas);

 private:
  using View = kernels::View<T>;

  void require_arrays(Attempt& attempt);
  void redistribute(Attempt& attempt, Group g, std::optional<GridCoords> coords, View column);
  /// Calls visit(row, col, block) for this rank's part of the entries.
  template <class Visit>
  void visit_share(Attempt& attempt, Visit visit);

  Matrix<T> matrix_;
  Index ranks_;
  Index parities_;
  std::optional<ParityBackup<T>> backup_;
};

}  // namespace hotlu::ft
