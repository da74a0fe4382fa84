// The factorization is recursive down to single columns (Toledo, 1997), so that nearly all the work
// is gemm. OpenBLAS's getrf stops at a width where much of it is gemv.
#include "kernels/panel.hpp"

#include <limits>
#include <map>
#include <numeric>

#include "kernels/blas.hpp"
#include "kernels/right_upper.hpp"

namespace hotlu::kernels {
namespace {

/// Whether the pivot's reciprocal is finite.
template <class T>
bool is_invertible(T pivot) {
  return std::abs(pivot) >= std::numeric_limits<Real<T>>::min();
}

template <class T>
void divide(View<T> column, T pivot) {
  if (is_invertible(pivot)) return scal<T>(T(1) / pivot, column);
  for (Index row = 0; pivot != T(0) && row < column.rows; ++row) column(row, 0) /= pivot;
}

/// C -= A B
template <class T>
void subtract_product(Input<T> a, Input<T> b, View<T> c, const ParallelFor& parallel_for) {
  constexpr Index kLeastShared = 16;  // A narrower product is over before another thread has woken.
  if (a.cols < kLeastShared) return gemm<T>(-1, Op::none, a, b, c);
  for_row_blocks(parallel_for, c.rows, [&](Index first, Index last) {
    gemm<T>(-1, Op::none, a.row_range(first, last), b, c.row_range(first, last));
  });
}

}  // namespace

template <class T>
void factor_panel(View<T> a, std::span<Index> pivots, const ParallelFor& parallel_for) {
  if (a.cols == 1) {
    pivots[0] = iamax<T>(a);
    std::swap(a(0, 0), a(pivots[0], 0));
    return divide(a.below(1), a(0, 0));
  }
  // gemm is fastest on multiples of 8 columns.
  const Index half = a.cols > 16 ? (a.cols + 8) / 16 * 8 : a.cols / 2;
  const View<T> left = a.col_range(0, half);
  const View<T> right = a.col_range(half, a.cols);
  const std::span<Index> left_pivots = pivots.first(static_cast<std::size_t>(half));
  const std::span<Index> right_pivots = pivots.subspan(left_pivots.size());

  factor_panel(left, left_pivots, parallel_for);
  exchange_rows(right, left_pivots);
  trsm<T>(Triangle::unit_lower, Op::none, left, right.top(half));  // U12 = inv(L11) A12
  subtract_product<T>(left.below(half), right.top(half), right.below(half), parallel_for);
  factor_panel(right.below(half), right_pivots, parallel_for);
  exchange_rows(left.below(half), right_pivots);
  for (Index& pivot : right_pivots) pivot += half;
}

std::vector<Index> pivot_rows(std::span<const Index> pivots, Index count) {
  std::vector<Index> rows(static_cast<std::size_t>(count));
  std::iota(rows.begin(), rows.end(), 0);
  exchange_rows(packed(rows.data(), count, 1), pivots);
  rows.resize(pivots.size());
  return rows;
}

std::vector<Index> pivots_for(std::span<const Index> rows) {
  std::map<Index, Index> moved_to;  // The row to which each top row was swapped.
  std::vector<Index> pivots;
  for (Index row : rows) {
    while (row < std::ssize(pivots)) row = moved_to.at(row);
    moved_to[std::ssize(pivots)] = row;
    pivots.push_back(row);
  }
  return pivots;
}

template <class T>
void divide_by_upper(View<T> a, Input<T> u) {
  bool suits_blas = true;  // The BLAS multiplies by the pivots' reciprocals, which must be finite.
  for (Index col = 0; col < a.cols; ++col) suits_blas = suits_blas && is_invertible(u(col, col));
  if (suits_blas) return solve_right_upper<T>(u, a);
  for (Index col = 0; col < a.cols; ++col) {
    const View<T> column = a.col_range(col, col + 1);
    gemm<T>(-1, Op::none, a.col_range(0, col), u.col_range(col, col + 1).top(col), column);
    divide(column, u(col, col));
  }
}

#define INSTANTIATE(T)                                                       \
  template void factor_panel(View<T>, std::span<Index>, const ParallelFor&); \
  template void divide_by_upper(View<T>, Input<T>);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
