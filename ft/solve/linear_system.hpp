// One linear system, from loading A to the verdict on X.
#pragma once

#include "ft/program/stopwatch.hpp"
#include "ft/solve/refinement.hpp"

namespace hotlu::ft {

/// How many right-hand sides are solved for together, on a grid with so many columns. The number
/// bounds the memory that a solve works in, and the work that a death undoes.
inline Index most_columns_at_once(Index group_width, Method method, Index rows) {
  const Index most = std::max(Index{1024}, 64 * group_width);
  // A column of a tall system may be as large as a whole square one.
  return method == Method::qr ? std::clamp((Index{1} << 23) / rows, Index{1}, most) : most;
}

inline bool is_adjoint(Transform transform) {
  return transform == Transform::transpose || transform == Transform::adjoint;
}

/// Moves a system on by one commit (a collective call). All progress lies in `Factors` and
/// `Solving`, which change only after the commit, so a LinearSystem may be made anew for each
/// commit. The functions are collective, and throw the same Error on all members.
///
/// Replacing a lost column by a checksum adds columns up, which drowns their small entries.
/// Refinement nearly always makes up for that. Where it cannot, A is factored again. Likewise, A is
/// factored in its own precision where refinement cannot make up for a lower precision.
template <class T>
class LinearSystem {
 public:
  /// `method` and `problem` must suit the precision that `factors` are in now.
  LinearSystem(Session& session, Original<T>& a, Factors& factors,
               std::unique_ptr<Factorization<T>> method, const Problem& problem)
      : session_(session),
        a_(a),
        factors_(factors),
        method_(std::move(method)),
        problem_(problem) {}

  /// Does the factors' present stage.
  void factor(const Resumption& resumption, Seconds& seconds);
  /// Finds the rcond of the scaled A, and if wanted that of A itself. The steps must be over.
  void estimate_condition(bool of_original);
  /// Renews the protection of a caller's arrays, while the steps are taken.
  void protect_original(Attempt& attempt);
  Snapshot snapshot(Attempt& attempt) { return method_->snapshot(attempt, factors_); }
  /// Solves for the next batch and appends it to `x`, or after the last batch gives the verdict and
  /// returns true. The factors must be ready, and may have to be made again afterwards.
  bool solve(const Generated<T>& b, const SolveOptions& options, Solving& progress,
             Accuracy& accuracy, std::vector<T>& x, Seconds& seconds);
  /// transform(A) X, with the original A.
  Dense<T> multiply(const Generated<T>& x, Transform transform);

 private:
  struct Batch;

  /// Commits work that uses the tiles, and notes whether a column had been replaced or
  /// decoded by then.
  template <class Work>
  auto commit_on_factors(Work work) {
    auto committed = session_.commit([&](Attempt& attempt) {
      return std::pair(work(attempt), attempt.plan().matrices.at(factors_.matrix).has_replacement);
    });
    factors_.has_replacement = committed.second;
    return std::move(committed.first);
  }

  void load(const Resumption& resumption, Seconds& seconds);
  void inspect();
  Factors::Stage stage_after_probe() const;
  bool refinement_converges();
  void start_over();

  Batch solve_batch(Attempt& attempt, const Generated<T>& b, Range<Index> cols,
                    const SolveOptions& options, double& untimed);
  /// Whether X is as good as it would be from factors in A's precision with no failure.
  bool is_accurate(const Errors& errors, bool is_refined) const;
  void judge(const Errors& errors, const SolveOptions& options, Accuracy& accuracy);
  /// What to say of the pivot growth, if it is large enough to be the cause of trouble.
  std::optional<std::string> blame_growth() const;

  bool has_full_rank() const { return *factors_.scaled_rcond >= 32 * kEpsilon<T>; }
  Index order() const { return factors_.order; }
  const Scaling& scaling() const { return factors_.scaling; }
  bool is_single() const { return factors_.is_lowered || kernels::is_single<T>; }

  Session& session_;
  Original<T>& a_;
  Factors& factors_;
  std::unique_ptr<Factorization<T>> method_;
  Problem problem_;
};

}  // namespace hotlu::ft
