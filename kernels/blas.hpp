// The one boundary to BLAS and LAPACK. T is any Scalar.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "kernels/blas_threads.hpp"
#include "kernels/view.hpp"

namespace hotlu::kernels {

enum class Op { none, adjoint };
enum class Triangle { unit_lower, upper, lower };

/// C += alpha op(A) B.
template <class T>
void gemm(double alpha, Op op, Input<T> a, Input<T> b, View<T> c);

/// C -= A B^H
template <class T>
void subtract_outer(Input<T> a, Input<T> b, View<T> c);

/// C -= A A^H, in the lower triangle of C.
template <class T>
void herk_lower(Input<T> a, View<T> c);

/// B = inv(op(A)) B
template <class T>
void trsm(Triangle triangle, Op op, Input<T> a, View<T> b);

/// B = B inv(U)
template <class T>
void trsm_right_upper(Input<T> u, View<T> b);

/// B = op(A) B
template <class T>
void trmm(Triangle triangle, Op op, Input<T> a, View<T> b);

/// B = L B, for a unit lower L.
template <class T>
void trmm_unit_lower(Input<T> l, View<T> b) {
  trmm<T>(Triangle::unit_lower, Op::none, l, b);
}

/// B = B U
template <class T>
void trmm_right_upper(Input<T> u, View<T> b);

/// B += alpha A
template <class T>
void axpy(double alpha, Input<T> a, View<T> b);

/// X *= alpha, for one column.
template <class T>
void scal(T alpha, View<T> x);

/// The index of the first entry of the column x that is largest in |re| + |im|.
template <class T>
Index iamax(Input<T> x);

/// Overwrites the first a.cols rows of B with the shortest X such that A X = B. A is wide, has
/// full rank and is destroyed; B has a.cols rows, of which the first a.rows are the input.
void solve_minimum_norm(View<double> a, View<double> b);

/// A lower bound, and nearly always a close one, on the 1-norm of an n x n matrix A, by LAPACK's
/// lacn2. While there is a `request`, the caller turns x into op(A) x and calls `advance`.
template <class T>
class NormEstimator {
 public:
  explicit NormEstimator(Index n);
  void advance();

  std::optional<Op> request;
  std::vector<T> x;
  Real<T> estimate = 0;

 private:
  std::vector<T> work_;
  std::vector<int> signs_;
  std::array<int, 3> state_{};
};

std::string blas_version();

}  // namespace hotlu::kernels
