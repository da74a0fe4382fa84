// The A of a linear system: loaded to be factored, and multiplied with for residuals.
#pragma once

#include "ft/matrix/kept_piece.hpp"
#include "ft/matrix/reading.hpp"
#include "ft/matrix/resident_copy.hpp"

namespace hotlu::ft {

/// Whatever an Original keeps from loading serves only to spare products a second read of the
/// source. All functions are collective.
template <class T>
class Original {
 public:
  /// A matrix that `is_hermitian` is given by its lower triangle.
  Original(MatrixSource<T> a, bool is_hermitian)
      : source(std::move(a)), is_hermitian_(is_hermitian) {}

  void load(Attempt& attempt, const Destination<T>& to, const Form<T>& form = {});
  /// Loads A into a copy that is kept for `times`, and returns where the copy is.
  Destination<T> load_into_memory(Attempt& attempt, const MatrixPlan& plan);
  /// For a rank that had no part in that: it reads its pieces of the copy when they are needed.
  void expect_copy(const Tiling& tiling) { resident_.emplace(tiling, is_hermitian_, 0); }
  /// op(A) X; see `multiply`. The matrix that A was loaded into must still be in the plan.
  AnyProduct<T> times(Attempt& attempt, kernels::Op op, bool is_moderate, const Partition& owners,
                      kernels::Input<T> x, Magnitudes magnitudes);
  /// Whether the upper triangle is neither zero nor, but for rounding, the adjoint of the lower.
  bool has_other_upper_triangle(Attempt& attempt);

  MatrixSource<T> source;

 private:
  using View = kernels::View<T>;
  using Visitor = typename Streamed<T>::Visitor;

  const MatrixPlan& layout(const Attempt& attempt) const {
    return attempt.plan().matrices.at(source.loaded_into);
  }
  /// Scans a streamed matrix if there is a `visit`, or if this rank has pieces yet to keep.
  void scan_and_keep(Attempt& attempt, const Visitor& visit);
  Pieces<T> pieces(Attempt& attempt, bool may_use_copy = true);

  bool is_hermitian_;
  std::optional<ResidentCopy<T>> resident_;
  std::map<std::pair<Index, Index>, KeptPiece<T>> kept_;
  bool has_no_room_ = false;  ///< The pieces could not be kept, so each product scans the matrix.
};

}  // namespace hotlu::ft
