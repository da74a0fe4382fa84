// A complex L is packed as the real matrix of twice the order that acts on the real and imaginary
// parts of a column. That matrix is unit lower too, and takes as many operations.
#include "kernels/unit_lower.hpp"

#include "kernels/blas.hpp"
#include "kernels/busy.hpp"
#include "kernels/own_kernels.hpp"
#include "kernels/substitution.hpp"

namespace hotlu::kernels {
namespace {

template <class T>
constexpr Index kParts = is_real<T> ? 1 : 2;

}  // namespace

template <class T>
UnitLower<T>::UnitLower(Input<T> l) : l_(l) {
  constexpr Index kRows = kBand<Real<T>> / kParts<T>;
  if (uses_own_kernels()) packed_rows_ = l.rows / kRows * kRows;
  packed_.resize(static_cast<std::size_t>(place_in_bands<Real<T>>(kParts<T> * packed_rows_, 0)));
  const auto entry = [this](Index row, Index col) -> Real<T>& {
    return packed_.data()[place_in_bands<Real<T>>(row, col)];
  };
  for (Index col = 0; col < packed_rows_; ++col) {
    for (Index row = col + 1; row < packed_rows_; ++row) {
      if constexpr (is_real<T>) {
        entry(row, col) = l(row, col);
      } else {
        entry(2 * row, 2 * col) = entry(2 * row + 1, 2 * col + 1) = l(row, col).real();
        entry(2 * row + 1, 2 * col) = l(row, col).imag();
        entry(2 * row, 2 * col + 1) = -l(row, col).imag();
      }
    }
  }
}

template <class T>
void UnitLower<T>::solve(View<T> b) const {
  if (packed_rows_ > 0) {
    const View<Real<T>> top{reinterpret_cast<Real<T>*>(b.data), kParts<T> * packed_rows_, b.cols,
                            kParts<T> * b.stride};
    const Busy busy(static_cast<double>(top.rows * top.rows * top.cols));
    run_on_vectors([&](auto bytes) { substitute_forward<bytes>(packed_.data(), top); });
  }
  const View<const T> rest = l_.below(packed_rows_);
  gemm<T>(-1, Op::none, rest.col_range(0, packed_rows_), b.top(packed_rows_),
          b.below(packed_rows_));
  trsm<T>(Triangle::unit_lower, Op::none, rest.col_range(packed_rows_, l_.cols),
          b.below(packed_rows_));
}

#define INSTANTIATE(T) template class UnitLower<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
