// Recursive down to single columns (Toledo, 1997), so that nearly all the work is gemm. OpenBLAS's
// getrf stops at a width where much of it is gemv.
#include "kernels/panel.hpp"

#include <limits>

#include "kernels/blas.hpp"

namespace hotlu::kernels {
namespace {

template <class T>
void exchange_rows(View<T> a, std::span<const Index> pivots) {
  for (Index col = 0; col < a.cols; ++col) {
    for (Index row = 0; const Index pivot : pivots) std::swap(a(row++, col), a(pivot, col));
  }
}

template <class T>
Index factor_column(View<T> a) {
  const Index largest = iamax<T>(a);
  std::swap(a(0, 0), a(largest, 0));
  const T pivot = a(0, 0);
  if (std::abs(pivot) >= std::numeric_limits<double>::min()) {
    scal<T>(T(1) / pivot, a.below(1));
  } else if (pivot != T(0)) {  // Its reciprocal may overflow.
    for (Index row = 1; row < a.rows; ++row) a(row, 0) /= pivot;
  }
  return largest;
}

}  // namespace

template <class T>
void factor_panel(View<T> a, std::span<Index> pivots) {
  if (a.cols == 1) {
    pivots[0] = factor_column(a);
    return;
  }
  // The kernels of gemm like multiples of 8.
  const Index half = a.cols > 16 ? (a.cols + 8) / 16 * 8 : a.cols / 2;
  const View<T> left = a.col_range(0, half);
  const View<T> right = a.col_range(half, a.cols);
  const std::span<Index> left_pivots = pivots.first(static_cast<std::size_t>(half));
  const std::span<Index> right_pivots = pivots.subspan(left_pivots.size());

  factor_panel(left, left_pivots);
  exchange_rows(right, left_pivots);
  trsm<T>(Triangle::unit_lower, Op::none, left, right.top(half));  // U12 = inv(L11) A12
  gemm<T>(-1, Op::none, left.below(half), right.top(half), right.below(half));  // A22 -= L21 U12
  factor_panel(right.below(half), right_pivots);
  exchange_rows(left.below(half), right_pivots);
  for (Index& pivot : right_pivots) pivot += half;
}

#define INSTANTIATE(T) template void factor_panel(View<T>, std::span<Index>);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
