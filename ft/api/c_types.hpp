// From the values of the C API to those of the C++ API, and back.
#pragma once

#include <string>
#include <vector>

#include "hotlu/hotlu.h"
#include "hotlu/types.hpp"

struct hotlu_protected {
  hotlu_scalar scalar;
  hotlu::Index rows;
  hotlu::Index cols;
  std::shared_ptr<const hotlu::Index> id;
};

namespace hotlu::capi {

/// A caller's struct with every field of this version: fields that the caller was built without
/// get their defaults. Throws Error if the struct is missing or has no size that this version
/// knows.
hotlu_options complete(const hotlu_options* given);
hotlu_matrix complete(const hotlu_matrix* given);

template <class T>
using Part = decltype(std::real(T()));

template <class T>
inline constexpr hotlu_scalar scalar_of = std::is_same_v<Part<T>, float>
                                              ? (std::is_floating_point_v<T> ? HOTLU_REAL_FLOAT
                                                                             : HOTLU_COMPLEX_FLOAT)
                                              : (std::is_floating_point_v<T> ? HOTLU_REAL
                                                                             : HOTLU_COMPLEX);

/// Throws Error for a number that is no hotlu_transform.
Transform to_transform(hotlu_transform transform);
Options to_options(const hotlu_options& options);
Setup to_setup(const hotlu_options& options, int ranks);

/// `grid` stands in for a grid that the matrix leaves at 0.
template <class T>
Matrix<T> to_matrix(const hotlu_matrix& matrix, Grid grid);

/// Throws Error unless the matrix has the scalar type T.
template <class T>
Operand<T> to_operand(const hotlu_operand& operand, Grid grid);

template <class T>
Protected<T> to_protected(const hotlu_protected& matrix) {
  return {matrix.rows, matrix.cols, matrix.id};
}

/// A hotlu_result, and all that it points to.
class StoredResult {
 public:
  StoredResult() noexcept { keep(Status::solved, ""); }
  StoredResult(const StoredResult&) = delete;
  StoredResult& operator=(const StoredResult&) = delete;

  /// Works even when memory has run out, though the message may then be shorter.
  void keep(Status status, const char* message) noexcept;
  void keep(const Result& result);
  template <class T>
  void keep(const Solution<T>& solution) {
    keep(static_cast<const Result&>(solution));
    view_.refinements = solution.refinements;
    if (solution.residual) view_.residual = *solution.residual;
    if (solution.backward_error) view_.backward_error = *solution.backward_error;
    if (solution.error_bound) view_.error_bound = *solution.error_bound;
    view_.nearly_singular = solution.nearly_singular ? 1 : 0;
    warning_ = solution.warning;
    view_.warning = warning_.c_str();
    residual_norms_ = solution.residual_norms;
    if (!residual_norms_.empty()) view_.residual_norms = residual_norms_.data();
  }
  template <class T>
  void keep(const Computed<T>& computed) {
    keep(static_cast<const Result&>(computed));
    if (computed.residual) view_.residual = *computed.residual;
  }

  /// The C++ API has no such status, since it never writes to a caller's B.
  void mark_incomplete() { view_.status = HOTLU_INCOMPLETE; }

  const hotlu_result& view() const { return view_; }

 private:
  hotlu_result view_{};
  std::string message_;
  std::string warning_;
  std::vector<double> residual_norms_;
  std::string save_error_;
  std::vector<Failure> originals_;  ///< These own the texts of `failures_`.
  std::vector<hotlu_failure> failures_;
  std::vector<const hotlu_failure*> failure_pointers_;
  std::vector<Resent> original_resent_;  ///< These own the texts of `resent_`.
  std::vector<hotlu_resent> resent_;
  std::vector<const hotlu_resent*> resent_pointers_;
};

}  // namespace hotlu::capi
