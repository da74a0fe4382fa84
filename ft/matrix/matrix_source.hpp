// Reading a matrix in any of the forms that a caller may give.
#pragma once

#include "codelets/local_matrix.hpp"
#include "ft/matrix/kept_piece.hpp"
#include "ft/matrix/parity_backup.hpp"

namespace hotlu::ft {

template <class T>
void fill_block(const Generated<T>& matrix, Index row, Index col, kernels::View<T> block) {
  if (!block.empty()) matrix.fill(row, col, {block.data, block.rows, block.cols, block.stride});
}

/// A matrix as the caller gave it. It is read to load, refine and check, and never to recover.
/// All functions that take an Attempt are collective.
template <class T>
class MatrixSource {
 public:
  /// `parities` is how many of a caller's arrays may be lost at once.
  MatrixSource(Matrix<T> matrix, Index ranks, Index parities);

  Index rows() const;
  Index cols() const;

  /// Throws unless all members describe the same matrix.
  void require_same(Attempt& attempt) const;
  /// Renews the protection of a caller's arrays, and says if all of them can still be had.
  bool protect(Attempt& attempt);
  /// Fills the tiles of the data slots, padded with the identity.
  void load(Attempt& attempt, codelets::LocalMatrix<T>& tiles);
  Dense<T> gather(Attempt& attempt);
  /// See `multiply`.
  AnyProduct<T> times(Attempt& attempt, bool is_moderate, const Partition& owners,
                      kernels::Input<T> x, Magnitudes magnitudes);

 private:
  using View = kernels::View<T>;

  void require_arrays(Attempt& attempt);
  void redistribute(Attempt& attempt, Group g, std::optional<GridCoords> coords, View column);
  /// Scans a streamed matrix if there is a `visit`, or if this rank has pieces yet to keep.
  void scan_and_keep(Attempt& attempt, const typename Streamed<T>::Visitor& visit);
  void gather_arrays(Attempt& attempt, View whole) const;
  Pieces<T> pieces(Attempt& attempt);

  Matrix<T> matrix_;
  Index ranks_;
  Index parities_;
  std::optional<ParityBackup<T>> backup_;
  std::map<std::pair<Index, Index>, KeptPiece<T>> kept_;
  bool has_no_room_ = false;  ///< To keep them.
};

}  // namespace hotlu::ft
