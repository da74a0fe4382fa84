// What the members agree on about a linear system between two commits. All of it is plain data, and
// part of the job's state (ft/job/state.hpp).
#pragma once

#include "ft/matrix/scaling.hpp"

namespace hotlu::ft {

/// All pivots of a factorization: row i was exchanged with row swaps[i], for each i in turn.
using RowSwaps = std::vector<std::int32_t>;

/// What a report says of a factorization.
struct FactorFigures {
  Method method = Method::lu;
  Index nb = 0;
  bool fell_back = false;  ///< Mixed precision failed, so A was factored in its own precision.
  int factorizations = 0;  ///< In the present precision.
  std::optional<double> pivot_growth;
  std::optional<double> rcond;
  std::optional<double> logdet;
  Complex det_sign = 0;
  std::optional<double> logdet_error;
  std::optional<Index> resumed_from;
  std::string save_error;
  bool has_other_upper_triangle = false;  ///< Than the adjoint of the lower, which was factored.
};

/// The matrix that QR factors is M = [op(A); sqrt(ridge) I], where op(A) has no fewer rows than
/// columns. With no ridge, the lower part is left out.
struct TallShape {
  Index rows_of_a = 0;  ///< Of op(A).
  bool is_adjoint = false;
  double ridge = 0;
};

/// All about the factors of a matrix A, except their tiles.
struct Factors {
  /// What is to be done in the next commit.
  enum class Stage {
    load,      ///< Load, scale and encode A.
    factor,    ///< Wait for the protocol to take the steps.
    inspect,   ///< Look for a zero pivot, and measure the growth.
    probe,     ///< See if refinement converges on a random right-hand side.
    estimate,  ///< Estimate the condition.
    ready,
  };

  Method method = Method::lu;
  Index order = 0;  ///< The columns of the matrix that is factored.
  TallShape tall;   ///< Only for QR.
  bool estimates_condition = false;
  bool is_lowered = false;  ///< The factors are in single precision, though A is not.

  Stage stage = Stage::load;
  Call matrix{-1};  ///< The job's matrix that has the tiles.
  Scaling scaling;
  RowSwaps swaps;  ///< Until the steps are over, only those of the runs before a checkpoint.
  /// Set if the tiles are, or are to be, loaded from a folder.
  std::optional<Resumed> resumed;
  std::vector<ColumnMix> earlier_mixes;  ///< The T of each run before that, in order.
  bool has_replacement = false;          ///< As of the last commit that used the tiles.
  std::optional<double> scaled_rcond;
  FactorFigures figures;

  /// Whether X needs refinement to be as good as from factors in A's precision with no failure.
  bool is_rough() const { return is_lowered || has_replacement; }
  /// Of the matrix that is factored.
  Index rows() const {
    return method != Method::qr ? order : tall.rows_of_a + (tall.ridge > 0 ? order : 0);
  }
  /// The rows of B and of X in a system with A, or with its adjoint.
  std::pair<Index, Index> rows_of_b_and_x(bool is_adjoint) const {
    if (method != Method::qr) return {order, order};
    return is_adjoint == tall.is_adjoint ? std::pair(tall.rows_of_a, order)
                                         : std::pair(order, tall.rows_of_a);
  }
  Index padded() const { return ceil_div(order, figures.nb) * figures.nb; }
};

/// What the residual R = B - A X says of X. Each figure is that of the worst column.
struct Errors {
  double backward = 0;         ///< The largest |r| / (|A| |x| + |b|), entry by entry.
  double scaled_residual = 0;  ///< As HPL defines it.
  /// The backward error that the rounding of X and of R alone may leave.
  double rounding = 0;
  /// A vector u for which |inv(A)| u bounds |error of x| / max |x|. Empty if no bound is wanted.
  std::vector<Extended> uncertainty;

  /// Takes in the errors of further columns.
  void merge(const Errors& other);
};

/// How far a solve has got. The right-hand sides are solved for in batches, one in each commit.
struct Solving {
  Index batches_done = 0;
  std::optional<Errors> errors;  ///< Over those batches, if they were measured.
};

/// What a report says of X. The fields are those of hotlu::Solution.
struct Accuracy {
  std::optional<double> residual;
  double norm_a = 0;
  int refinements = 0;
  std::optional<double> backward_error;
  std::optional<double> error_bound;
  bool nearly_singular = false;
  std::string warning;
  std::optional<double> rcond;  ///< Set if the system's matrix has another rcond than A.
  std::vector<double> residual_norms;
};

}  // namespace hotlu::ft
