// The loops of hotlu's own triangular solves, for real matrices and for vectors
// of any size. They use plain substitution, with no inverse.
#pragma once

#include <array>

#include "kernels/register_block.hpp"

namespace hotlu::kernels {

/// A unit lower L is packed in bands of so many rows. A band is stored column by column up to the
/// end of its diagonal block, with zeros on and above the diagonal.
template <class R>
inline constexpr Index kBand = 64 / sizeof(R);

template <class R>
Index place_in_bands(Index row, Index col) {
  const Index first = row / kBand<R> * kBand<R>;
  return first * (first + kBand<R>) / 2 + col * kBand<R> + row - first;
}

/// B = inv(L) B, for whole bands. Twelve registers hold a band of B; leftover columns go in
/// narrower blocks.
template <Index kBytes, class R, Index kWidth = 12 * kBytes / 64>
[[gnu::always_inline]] inline void substitute_forward(const R* bands, View<R> b) {
  for (; b.cols >= kWidth; b = b.col_range(kWidth, b.cols)) {
    const R* l = bands;
    for (Index first = 0; first < b.rows; first += kBand<R>, l += kBand<R>) {
      RegisterBlock<R, kBytes, 64 / kBytes, kWidth> band(b.below(first));
      Index row = 0;
      for (; row < first; ++row, l += kBand<R>) band.subtract(l, b, row);
      // Each pass finishes one more row of the band, which the next pass reads back.
      for (; row < first + kBand<R> - 1; ++row, l += kBand<R>) {
        band.store(b.below(first));
        band.subtract(l, b, row);
      }
      band.store(b.below(first));
    }
  }
  if constexpr (kWidth > 1) substitute_forward<kBytes, R, kWidth / 2>(bands, b);
}

/// Solves B = B inv(U) for a tall B, in strips of a few rows.
template <Index kBytes, class R>
class StripSolver {
 public:
  static constexpr Index kRows = 2 * kBytes / Index{sizeof(R)};
  static constexpr Index kMostColumns = 256;

  explicit StripSolver(Input<R> u) : u_(u) {
    for (Index col = 0; col < u.cols; ++col) reciprocals_.data()[col] = 1 / u(col, col);
  }

  /// Solves the first `kRows` rows, from column `first` on.
  template <Index kWidth = 6>
  [[gnu::always_inline]] void solve(View<R> b, Index first = 0) {
    const View<R> solved = packed(solved_.data(), kRows, b.cols);
    for (; first + kWidth <= b.cols; first += kWidth) {
      // There are too many columns for the hardware's prefetcher to follow.
      for (Index col = first; col < first + kWidth; ++col) {
        for (Index row = 2 * kRows; row < 3 * kRows; row += kBand<R>)
          __builtin_prefetch(b.column(col) + row, 0, 2);
      }
      const View<const R> u = u_.col_range(first, first + kWidth);
      RegisterBlock<R, kBytes, 2, kWidth> block(b.col_range(first, b.cols));
      for (Index i = 0; i < first; ++i) block.subtract(solved.column(i), u, i);
      block.divide(u.below(first), reciprocals_.data() + first);
      block.store(b.col_range(first, b.cols));
      block.store(solved.col_range(first, b.cols));
    }
    if constexpr (kWidth > 1) solve<kWidth / 2>(b, first);
  }

 private:
  View<const R> u_;
  std::array<R, kMostColumns> reciprocals_;
  /// A copy of the strip, which stays in the cache whatever B's stride.
  alignas(64) std::array<R, std::size_t{kRows * kMostColumns}> solved_;
};

}  // namespace hotlu::kernels
