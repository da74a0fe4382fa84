#pragma once

#include "ft/scaling.hpp"
#include "ft/source.hpp"

namespace hotlu::ft {

/// A matrix A and its factors, as the program of one rank works with them. The functions are
/// collective, and throw the same Error on all members.
template <class T>
class System {
 public:
  System(Session& session, Source<T> a, const Problem& problem,
         const codelets::Priorities& priorities);

  void factor();
  double estimate_condition();
  /// Fills in all that concerns X.
  void solve(const Dense<T>& b, const SolveOptions& options, Solution<T>& solution);
  Dense<T> multiply(const Dense<T>& x);

  Index order() const { return problem_.tiling.n; }
  double factor_seconds() const { return factor_seconds_; }

 private:
  void load(Attempt& attempt);
  Dense<T> residual(Attempt& attempt, const Dense<T>& b, const Dense<T>& x);
  int refine(const Dense<T>& b, Dense<T>& x);
  double scaled_residual(const Dense<T>& b, const Dense<T>& x);

  Session& session_;
  Source<T> a_;
  Problem problem_;
  codelets::Priorities priorities_;
  std::shared_ptr<codelets::LocalMatrix<T>> tiles_;
  Survey survey_;
  double factor_seconds_ = 0;
  double input_seconds_ = 0;
};

}  // namespace hotlu::ft
