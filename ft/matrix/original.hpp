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
  explicit Original(MatrixSource<T> a) : source(std::move(a)) {}

  void load(Attempt& attempt, const Destination<T>& to);
  /// Loads A into a copy that is kept for `times`, and returns where the copy is.
  Destination<T> load_into_memory(Attempt& attempt, const MatrixPlan& plan);
  /// For a rank that had no part in that: it reads its pieces of the copy when they are needed.
  void expect_copy(const Tiling& tiling) { resident_.emplace(tiling, 0); }
  /// op(A) X; see `multiply`. The matrix that A was loaded into must still be in the plan.
  AnyProduct<T> times(Attempt& attempt, kernels::Op op, bool is_moderate, const Partition& owners,
                      kernels::Input<T> x, Magnitudes magnitudes) {
    Pieces<T> a = pieces(attempt);
    a.is_adjoint = op == kernels::Op::adjoint;
    return multiply<T>(attempt, a, is_moderate, owners, x, magnitudes);
  }

  MatrixSource<T> source;

 private:
  using View = kernels::View<T>;
  using Visitor = typename Streamed<T>::Visitor;

  const MatrixPlan& layout(const Attempt& attempt) const {
    return attempt.plan().matrices.at(source.loaded_into);
  }
  /// Scans a streamed matrix if there is a `visit`, or if this rank has pieces yet to keep.
  void scan_and_keep(Attempt& attempt, const Visitor& visit);
  Pieces<T> pieces(Attempt& attempt);

  std::optional<ResidentCopy<T>> resident_;
  std::map<std::pair<Index, Index>, KeptPiece<T>> kept_;
  bool has_no_room_ = false;  ///< The pieces could not be kept, so each product scans the matrix.
};

}  // namespace hotlu::ft
