#include "kernels/unit_lower.hpp"

#include "kernels/blas.hpp"
#include "kernels/busy.hpp"
#include "kernels/own_kernels.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace hotlu::kernels {
namespace {

// L is packed in bands of rows, two vector registers high. A band is stored column by column up to
// the end of its diagonal block, with zeros on and above the diagonal.
template <class T>
constexpr Index kBand = 64 / sizeof(T);

template <class T>
Index band_offset(Index row) {
  const Index first = row / kBand<T> * kBand<T>;
  return first * (first + kBand<T>) / 2;
}

#ifdef __x86_64__

HOTLU_AVX2 __m256d load(const double* from) { return _mm256_loadu_pd(from); }
HOTLU_AVX2 __m256 load(const float* from) { return _mm256_loadu_ps(from); }
HOTLU_AVX2 void save(double* to, __m256d values) { _mm256_storeu_pd(to, values); }
HOTLU_AVX2 void save(float* to, __m256 values) { _mm256_storeu_ps(to, values); }

/// c - a b
HOTLU_AVX2 __m256d subtract(__m256d c, __m256d a, double b) {
  return _mm256_fnmadd_pd(a, _mm256_set1_pd(b), c);
}
HOTLU_AVX2 __m256 subtract(__m256 c, __m256 a, float b) {
  return _mm256_fnmadd_ps(a, _mm256_set1_ps(b), c);
}

/// One band of `kWidth` columns of B, held in registers.
template <class T, Index kWidth>
class Band {
 public:
  HOTLU_AVX2 Band(View<T> b, Index first) : b_(b), first_(first) {
    for (Index col = 0; col < kWidth; ++col) {
      upper_[col] = load(&b_(first_, col));
      lower_[col] = load(&b_(first_ + kBand<T> / 2, col));
    }
  }

  /// Band -= l B(row, :)
  HOTLU_AVX2 void eliminate(const T* l, Index row) {
    const auto l_upper = load(l);
    const auto l_lower = load(l + kBand<T> / 2);
    for (Index col = 0; col < kWidth; ++col) {
      upper_[col] = subtract(upper_[col], l_upper, b_(row, col));
      lower_[col] = subtract(lower_[col], l_lower, b_(row, col));
    }
  }

  HOTLU_AVX2 void store() const {
    for (Index col = 0; col < kWidth; ++col) {
      save(&b_(first_, col), upper_[col]);
      save(&b_(first_ + kBand<T> / 2, col), lower_[col]);
    }
  }

 private:
  using Register = decltype(load(std::declval<const T*>()));

  View<T> b_;
  Index first_;
  Register upper_[std::size_t{kWidth}];
  Register lower_[std::size_t{kWidth}];
};

// Six columns fill the 16 registers. Leftover columns go in narrower strips.
template <class T, Index kWidth = 6>
HOTLU_AVX2 void substitute(const T* packed, View<T> b) {
  for (; b.cols >= kWidth; b = b.col_range(kWidth, b.cols)) {
    for (Index first = 0; first < b.rows; first += kBand<T>) {
      const T* l = packed + band_offset<T>(first);
      Band<T, kWidth> band(b, first);
      Index row = 0;
      for (; row < first; ++row, l += kBand<T>) band.eliminate(l, row);
      // Each pass finishes one more row of the band, which the next pass reads back.
      for (; row < first + kBand<T> - 1; ++row, l += kBand<T>) {
        band.store();
        band.eliminate(l, row);
      }
      band.store();
    }
  }
  if constexpr (kWidth > 1) substitute<T, kWidth / 2>(packed, b);
}

#else

template <class T>
void substitute(const T* /*packed*/, View<T> /*b*/) {}

#endif

}  // namespace

template <class T>
UnitLower<T>::UnitLower(Input<T> l) : l_(l) {
  if (is_real<T> && uses_own_kernels()) packed_rows_ = l.rows / kBand<T> * kBand<T>;
  packed_.resize(static_cast<std::size_t>(band_offset<T>(packed_rows_)));
  for (Index col = 0; col < packed_rows_; ++col) {
    for (Index row = col + 1; row < packed_rows_; ++row)
      packed_[static_cast<std::size_t>(band_offset<T>(row) + col * kBand<T> + row % kBand<T>)] =
          l(row, col);
  }
}

template <class T>
void UnitLower<T>::solve(View<T> b) const {
  const View<const T> rest = l_.below(packed_rows_);
  if constexpr (is_real<T>) {
    const Busy busy(static_cast<double>(packed_rows_ * packed_rows_ * b.cols));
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
