// Reading a matrix in any of the forms that a caller may give.
#pragma once

#include "ft/matrix/destination.hpp"
#include "ft/matrix/kept_piece.hpp"
#include "ft/matrix/parity_backup.hpp"
#include "ft/matrix/resident_copy.hpp"

namespace hotlu::ft {

template <class T>
void fill_block(const Generated<T>& matrix, Index row, Index col, kernels::View<T> block) {
  if (!block.empty()) matrix.fill(row, col, {block.data, block.rows, block.cols, block.stride});
}

/// A matrix that the job holds and protects itself.
template <class T>
struct InJob {
  Index rows = 0;
  Index cols = 0;
  Call id;
  /// Waits until it is whole. Throws Error if it is lost.
  std::function<Arrays<T>(Attempt&)> arrays;
};

/// A matrix as the caller gave it. It is read to load, refine and check, and never to recover.
/// All functions that take an Attempt are collective.
template <class T>
class MatrixSource {
 public:
  /// `parities` is how many of a caller's arrays may be lost at once.
  MatrixSource(Matrix<T> matrix, Index ranks, Index parities);
  explicit MatrixSource(InJob<T> matrix) : matrix_(std::move(matrix)) {}

  Index rows() const;
  Index cols() const;

  /// Throws unless all members describe the same matrix.
  void require_same(Attempt& attempt) const;
  /// Renews the protection of a caller's arrays, and says if all of them can still be had.
  bool protect(Attempt& attempt);
  void load(Attempt& attempt, const Destination<T>& to, const Form<T>& form);
  /// The same for a square matrix as it is, with which there will be `times`.
  void load_to_factor(Attempt& attempt, const Destination<T>& to);
  /// The same, but into a copy that is kept for `times`. Returns where that is.
  Destination<T> load_into_memory(Attempt& attempt, const MatrixPlan& plan);
  Dense<T> gather(Attempt& attempt);
  /// See `multiply`.
  AnyProduct<T> times(Attempt& attempt, bool is_moderate, const Partition& owners,
                      kernels::Input<T> x, Magnitudes magnitudes);
  /// Whether a part of the matrix costs as much to read as the whole.
  bool is_streamed() const { return std::holds_alternative<Streamed<T>>(matrix_); }
  /// Calls visit(row, col, block) on some member or other, for blocks whose sum is that part of the
  /// matrix. The indices count from the part's corner.
  void for_each_block(Attempt& attempt, Range<Index> rows, Range<Index> cols,
                      const std::function<void(Index, Index, kernels::View<const T>)>& visit);

 private:
  using View = kernels::View<T>;
  using Visitor = typename Streamed<T>::Visitor;

  /// Empty unless the members hold the matrix.
  std::optional<Arrays<T>> arrays(Attempt& attempt);
  /// The matrix that this was loaded into, if any.
  const MatrixPlan* layout(const Attempt& attempt) const {
    return attempt.plan().find(loaded_into_);
  }
  /// Scans a streamed matrix if there is a `visit`, or if this rank has pieces yet to keep.
  void scan_and_keep(Attempt& attempt, const Visitor& visit);
  Pieces<T> pieces(Attempt& attempt);

  std::variant<Generated<T>, Streamed<T>, BlockCyclic<T>, InJob<T>> matrix_;
  Index ranks_ = 0;
  Index parities_ = 0;
  Call loaded_into_{-1};
  std::optional<ParityBackup<T>> backup_;
  std::optional<ResidentCopy<T>> resident_;
  bool keeps_pieces_ = false;
  std::map<std::pair<Index, Index>, KeptPiece<T>> kept_;
  bool has_no_room_ = false;  ///< To keep them.
};

}  // namespace hotlu::ft
