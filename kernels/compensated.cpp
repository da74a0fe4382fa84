// Compile this file with -ffp-contract=off: a fused multiply-add would lose the error terms.
#include "kernels/compensated.hpp"

#include "kernels/busy.hpp"

namespace hotlu::kernels {
namespace {

constexpr Index kRows = 1024;  // Rows at a time, few enough for their sums to stay in the cache.

struct Sums {
  std::array<double, kRows> high{};
  std::array<double, kRows> low{};
  std::array<double, kRows> size{};

  Extended value(Index row) const { return Extended{high.data()[row]} + low.data()[row]; }
};

/// Adds `kCount` columns, each times its factor.
template <Index kCount, class Number>
[[gnu::always_inline]] inline void add_columns(View<const Number> a,
                                               const std::array<double, 4>& factors, Sums& sums) {
  double* const high = sums.high.data();
  double* const low = sums.low.data();
  double* const size = sums.size.data();
#pragma omp simd
  for (Index row = 0; row < a.rows; ++row) {
    double sum = high[row];
    double error = low[row];
    double magnitude = size[row];
#pragma GCC unroll 4
    for (Index col = 0; col < kCount; ++col) {
      const double entry = a(row, col);
      const double term = entry * factors.data()[col];
      const double next = sum + term;
      const double taken = next - sum;
      error += __builtin_fma(entry, factors.data()[col], -term) +
               ((sum - (next - taken)) + (term - taken));
      magnitude += __builtin_fabs(term);
      sum = next;
    }
    high[row] = sum;
    low[row] = error;
    size[row] = magnitude;
  }
}

/// A x, where the entries of x lie `step` apart.
template <class Number>
Sums real_product(View<const Number> a, const Number* x, Index step) {
  Sums sums;
  run_on_vectors([&](auto) {
    Index col = 0;
    for (; col + 4 <= a.cols; col += 4) {
      const Number* const first = x + col * step;
      add_columns<4>(a.col_range(col, col + 4),
                     {first[0], first[step], first[2 * step], first[3 * step]}, sums);
    }
    for (; col < a.cols; ++col) add_columns<1>(a.col_range(col, col + 1), {x[col * step]}, sums);
  });
  return sums;
}

}  // namespace

// A complex column is treated as a real column of twice the length, and is multiplied by the real
// and the imaginary part of x in turn.
template <class T>
void add_compensated_product(Input<T> a, Input<T> x, View<Wide<T>> y, View<Extended> s) {
  constexpr Index kParts = is_real<T> ? 1 : 2;
  constexpr Index kFlopsPerTerm = 12;
  for (Index first = 0; first < a.rows; first += kRows / kParts) {
    const Index rows = std::min(kRows / kParts, a.rows - first);
    const View<const Real<T>> band{reinterpret_cast<const Real<T>*>(a.data + first), kParts * rows,
                                   a.cols, kParts * a.stride};
    for (Index j = 0; j < x.cols; ++j) {
      const Busy busy(static_cast<double>(kFlopsPerTerm * kParts * band.rows * band.cols));
      const auto* const parts = reinterpret_cast<const Real<T>*>(x.column(j));
      const Sums u = real_product(band, parts, kParts);
      if constexpr (is_real<T>) {
        for (Index i = 0; i < rows; ++i) {
          y(first + i, j) += u.value(i);
          s(first + i, j) += u.size.data()[i];
        }
      } else {
        const Sums v = real_product(band, parts + 1, kParts);
        for (Index i = 0; i < rows; ++i) {
          y(first + i, j) +=
              Wide<T>(u.value(2 * i) - v.value(2 * i + 1), u.value(2 * i + 1) + v.value(2 * i));
          for (const Index part : {2 * i, 2 * i + 1})
            s(first + i, j) += u.size.data()[part] + v.size.data()[part];
        }
      }
    }
  }
}

#define INSTANTIATE(T) \
  template void add_compensated_product<T>(Input<T>, Input<T>, View<Wide<T>>, View<Extended>);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
