#include "kernels/unit_lower.hpp"

#include <cstdlib>
#include <string_view>

#include "kernels/blas.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace hotlu::kernels {
namespace {

// L is packed in bands of this many rows, each column by column up to the end of its diagonal
// block, with zeros on and above the diagonal.
constexpr Index kBand = 8;

Index band_offset(Index row) {
  const Index first = row / kBand * kBand;
  return first * (first + kBand) / 2;
}

#ifdef __x86_64__

bool has_avx2() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }

/// One band of `kWidth` columns of B, held in registers.
template <Index kWidth>
class Band {
 public:
  [[gnu::target("avx2,fma")]] Band(View<double> b, Index first) : b_(b), first_(first) {
    for (Index col = 0; col < kWidth; ++col) {
      upper_[col] = _mm256_loadu_pd(&b_(first_, col));
      lower_[col] = _mm256_loadu_pd(&b_(first_ + 4, col));
    }
  }

  /// Band -= l B(row, :)
  [[gnu::target("avx2,fma")]] void eliminate(const double* l, Index row) {
    const __m256d l_upper = _mm256_loadu_pd(l);
    const __m256d l_lower = _mm256_loadu_pd(l + 4);
    for (Index col = 0; col < kWidth; ++col) {
      const __m256d solved = _mm256_set1_pd(b_(row, col));
      upper_[col] = _mm256_fnmadd_pd(l_upper, solved, upper_[col]);
      lower_[col] = _mm256_fnmadd_pd(l_lower, solved, lower_[col]);
    }
  }

  [[gnu::target("avx2,fma")]] void store() const {
    for (Index col = 0; col < kWidth; ++col) {
      _mm256_storeu_pd(&b_(first_, col), upper_[col]);
      _mm256_storeu_pd(&b_(first_ + 4, col), lower_[col]);
    }
  }

 private:
  View<double> b_;
  Index first_;
  __m256d upper_[std::size_t{kWidth}];
  __m256d lower_[std::size_t{kWidth}];
};

// Six columns fill the 16 registers. Those left over go in narrower strips.
template <Index kWidth = 6>
[[gnu::target("avx2,fma")]] void substitute(const double* packed, View<double> b) {
  for (; b.cols >= kWidth; b = b.col_range(kWidth, b.cols)) {
    for (Index first = 0; first < b.rows; first += kBand) {
      const double* l = packed + band_offset(first);
      Band<kWidth> band(b, first);
      Index row = 0;
      for (; row < first; ++row, l += kBand) band.eliminate(l, row);
      // Each pass settles one more row of the band, which the next reads back.
      for (; row < first + kBand - 1; ++row, l += kBand) {
        band.store();
        band.eliminate(l, row);
      }
      band.store();
    }
  }
  if constexpr (kWidth > 1) substitute<kWidth / 2>(packed, b);
}

#else

bool has_avx2() { return false; }
void substitute(const double* /*packed*/, View<double> /*b*/) {}

#endif

}  // namespace

bool uses_own_kernels() {
  static const char* const choice = std::getenv("HOTLU_KERNELS");
  static const bool uses_own = choice == nullptr || std::string_view(choice) != "blas";
  return uses_own;
}

template <class T>
UnitLower<T>::UnitLower(Input<T> l) : l_(l) {
  if (std::is_same_v<T, double> && has_avx2() && uses_own_kernels())
    packed_rows_ = l.rows / kBand * kBand;
  packed_.resize(static_cast<std::size_t>(band_offset(packed_rows_)));
  for (Index col = 0; col < packed_rows_; ++col) {
    for (Index row = col + 1; row < packed_rows_; ++row)
      packed_[static_cast<std::size_t>(band_offset(row) + col * kBand + row % kBand)] = l(row, col);
  }
}

template <class T>
void UnitLower<T>::solve(View<T> b) const {
  const View<const T> rest = l_.below(packed_rows_);
  if constexpr (std::is_same_v<T, double>) {
    if (packed_rows_ > 0) substitute(packed_.data(), b.top(packed_rows_));
  }
  gemm<T>(-1, Op::none, rest.col_range(0, packed_rows_), b.top(packed_rows_),
          b.below(packed_rows_));
  trsm<T>(Triangle::unit_lower, Op::none, rest.col_range(packed_rows_, l_.cols),
          b.below(packed_rows_));
}

#define INSTANTIATE(T) template class UnitLower<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
