#include "kernels/unit_lower.hpp"

#include <algorithm>

#include "kernels/blas.hpp"

namespace hotlu::kernels {
namespace {

constexpr Index kBlock = 32;
constexpr double kLargestInverseEntry = 8;

}  // namespace

template <class T>
UnitLower<T>::UnitLower(Input<T> l) : l_(l) {
  for (Index first = 0; first < l.rows; first += kBlock) {
    const Index size = std::min(kBlock, l.rows - first);
    std::vector<T>& entries = inverses_.emplace_back(static_cast<std::size_t>(size * size));
    const View<T> inverse = packed(entries.data(), size, size);
    for (Index i = 0; i < size; ++i) inverse(i, i) = 1;
    trsm<T>(Triangle::unit_lower, Op::none, l.below(first).col_range(first, first + size), inverse);
    const auto is_small = [](T entry) {
      return std::norm(entry) <= kLargestInverseEntry * kLargestInverseEntry;
    };
    if (!std::ranges::all_of(entries, is_small)) entries.clear();
  }
}

template <class T>
void UnitLower<T>::solve(Index first, Index last, View<T> b) const {
  const Index size = last - first;
  if (size > kBlock) {
    const Index middle = first + (size + kBlock) / (2 * kBlock) * kBlock;
    solve(first, middle, b);
    gemm<T>(-1, Op::none, l_.row_range(middle, last).col_range(first, middle),
            b.row_range(first, middle), b.row_range(middle, last));
    return solve(middle, last, b);
  }
  const std::vector<T>& inverse = inverses_[static_cast<std::size_t>(first / kBlock)];
  if (inverse.empty()) {
    trsm<T>(Triangle::unit_lower, Op::none, l_.below(first).col_range(first, last),
            b.row_range(first, last));
  } else {
    trmm<T>(packed(inverse.data(), size, size), b.row_range(first, last));
  }
}

template class UnitLower<double>;
template class UnitLower<Complex>;

}  // namespace hotlu::kernels
