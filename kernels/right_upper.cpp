#include "kernels/right_upper.hpp"

#include "kernels/blas.hpp"
#include "kernels/busy.hpp"
#include "kernels/own_kernels.hpp"
#include "kernels/substitution.hpp"

namespace hotlu::kernels {
namespace {

/// Solves the rows that fill whole strips, and returns the others.
template <class R>
View<R> solve_strips(Input<R> u, View<R> b) {
  const Busy busy(static_cast<double>(b.rows * b.cols * b.cols));
  run_on_vectors([&](auto bytes) {
    StripSolver<bytes, R> solver(u.col_range(0, b.cols));
    for (; b.rows >= solver.kRows; b = b.below(solver.kRows)) solver.solve(b);
  });
  return b;
}

}  // namespace

// By halves, down to what a strip holds. The BLAS gets narrower parts, since it multiplies much
// faster than it substitutes.
template <class T>
void solve_right_upper(Input<T> u, View<T> b) {
  constexpr Index kNarrow = 32;
  if constexpr (is_real<T>) {
    if (uses_own_kernels() && b.cols >= 2 * kNarrow && b.cols <= StripSolver<32, T>::kMostColumns)
      return trsm_right_upper<T>(u, solve_strips<T>(u, b));
  }
  if (b.cols <= kNarrow) return trsm_right_upper<T>(u, b);
  const Index half = b.cols / 16 * 8;
  const Index rest = b.cols - half;
  solve_right_upper<T>(u, b.col_range(0, half));
  gemm<T>(-1, Op::none, b.col_range(0, half), u.block(0, half, half, rest),
          b.col_range(half, b.cols));
  solve_right_upper<T>(u.block(half, half, rest, rest), b.col_range(half, b.cols));
}

#define INSTANTIATE(T) template void solve_right_upper(Input<T>, View<T>);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
