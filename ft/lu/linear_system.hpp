// One linear system, from loading A to the verdict on X.
#pragma once

#include "ft/lu/refinement.hpp"

namespace hotlu::ft {

/// How many right-hand sides are solved for together. It bounds the memory that a solve works in,
/// and what a death undoes.
inline Index most_columns_at_once(const Tiling& tiling) {
  return std::max(Index{1024}, 64 * tiling.group_width);
}

/// A matrix A and its factors, as the program of one rank works with them. The functions are
/// collective, and throw the same Error on all members.
///
/// A replacement adds columns up, which drowns their small entries. Refinement nearly always makes
/// up for that. Where it cannot, A is factored again, so that a failure never changes the answer.
/// Likewise, A is factored in its own precision where refinement cannot make up for a lower one.
template <class T>
class LinearSystem {
 public:
  /// With `lowered`, that problem is tried first, in single precision.
  LinearSystem(Session& session, MatrixSource<T> a, const Problem& problem,
               const codelets::Priorities& priorities, bool estimate_condition,
               const std::optional<Problem>& lowered = {});

  void factor();
  /// Fills in all that concerns X, and adds its own time to the solution's.
  void solve(const Generated<T>& b, const SolveOptions& options, Solution<T>& solution);
  std::vector<T> multiply(const Generated<T>& x);
  /// Fills in all that concerns the factors, and adds their time to the result's.
  void describe(Result& result) const;

  Index order() const { return tiling().n; }
  const Problem& problem() const { return factors_->problem(); }
  bool is_factored() const { return is_factored_; }

 private:
  const Tiling& tiling() const { return problem().tiling; }
  void factor_once();
  /// Whether the factors tell what those of a run in T's precision with no failure would.
  bool can_trust_factors();
  bool refinement_converges();
  void estimate_condition();
  void fall_back();
  bool is_mixed() const { return factors_->is_single() && !kernels::is_single<T>; }
  /// Whether X needs refinement to be as good as from such factors.
  bool is_rough() const { return is_mixed() || factors_->has_replacement(); }
  struct Weights;
  std::vector<Extended> estimate_norms(kernels::Op op, const std::vector<Weights>& all);
  struct Batch;
  Batch solve_batch(Attempt& attempt, const Generated<T>& b, Range<Index> cols,
                    const SolveOptions& options, double& untimed);
  /// Whether X is as good as it would be from factors that are not rough.
  bool is_accurate(const Errors& errors, bool is_refined) const;
  void judge(const Errors& errors, const SolveOptions& options, Solution<T>& solution);
  /// What to say of the pivot growth, if it is large enough to be the cause of trouble.
  std::optional<std::string> blame_growth() const;

  Session& session_;
  MatrixSource<T> a_;
  Problem problem_;  ///< In T's precision.
  codelets::Priorities priorities_;
  bool estimates_condition_;
  std::unique_ptr<Factorization<T>> factors_;
  Scaling scaling_;

  bool is_factored_ = false;
  bool fell_back_ = false;
  int factorizations_ = 0;  ///< In the present precision.
  double factor_seconds_ = 0;
  double input_seconds_ = 0;  ///< The part of them that does not count.
  std::optional<Index> zero_pivot_;
  std::optional<double> pivot_growth_;
  std::optional<double> rcond_;
  std::optional<double> scaled_rcond_;
};

}  // namespace hotlu::ft
