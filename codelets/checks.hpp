// A rank's checks of its own arithmetic: whether they are on, and where they report.
#pragma once

#include <memory>

#include "kernels/checked.hpp"
#include "runtime/findings.hpp"

namespace hotlu::codelets {

/// Tasks take a copy. All copies together report once, since one error spoils what follows it.
class Checks {
 public:
  /// Off.
  Checks() = default;
  explicit Checks(std::shared_ptr<runtime::Findings> findings)
      : shared_(std::make_shared<Shared>(std::move(findings))) {}

  bool are_on() const { return shared_ != nullptr; }
  /// Tasks that are still queued report nothing from now on.
  void end() const {
    if (are_on()) shared_->has_ended = true;
  }

  void report(const char* place, kernels::Mismatch error) const {
    if (error) report({place, error});
  }
  void report(runtime::Finding finding) const {
    // Another task may be about to pass its result on, so the finding must come first.
    if (!shared_->has_ended) shared_->findings->report(finding);
    end();
  }

  // As in kernels/blas.hpp, for matrices that carry no sums.

  template <class T>
  void gemm(const char* place, double alpha, kernels::Op op, kernels::Input<T> a,
            kernels::Input<T> b, kernels::View<T> c) const {
    if (!are_on()) return kernels::gemm<T>(alpha, op, a, b, c);
    report(place, kernels::checked_gemm<T>(alpha, op, a, b, c));
  }

  template <class T>
  void axpy(const char* place, double alpha, kernels::Input<T> a, kernels::View<T> b) const {
    if (!are_on()) return kernels::axpy<T>(alpha, a, b);
    report(place, kernels::checked_axpy<T>(alpha, a, b));
  }

  template <class T>
  void trsm(const char* place, kernels::Triangle triangle, kernels::Op op, kernels::Input<T> a,
            kernels::View<T> b) const {
    if (!are_on()) return kernels::trsm<T>(triangle, op, a, b);
    const kernels::Sums<T> before = kernels::row_sums<T>(b);
    kernels::trsm<T>(triangle, op, a, b);
    report(place, kernels::check_substitution<T>(triangle, op, a, before, kernels::row_sums<T>(b),
                                                 b.cols));
  }

 private:
  struct Shared {
    explicit Shared(std::shared_ptr<runtime::Findings> to) : findings(std::move(to)) {}

    std::shared_ptr<runtime::Findings> findings;
    std::atomic<bool> has_ended = false;
  };

  std::shared_ptr<Shared> shared_;
};

/// Where a finding was made.
namespace place {
inline constexpr const char* kTiles = "its tiles";
inline constexpr const char* kPanel = "a panel";
inline constexpr const char* kRowOfU = "a row of U";
inline constexpr const char* kRows = "the rows for an update";
inline constexpr const char* kRestore = "a sum of shares";
inline constexpr const char* kUndo = "a step that it undid";
inline constexpr const char* kSolve = "a solve";
inline constexpr const char* kResidual = "a residual";
}  // namespace place

}  // namespace hotlu::codelets
