// The product |A| |X|, the scale by which a residual is judged. A few correct digits are enough.
#pragma once

#include <memory>

#include "kernels/wide.hpp"

namespace hotlu::kernels {

/// |A|, packed and rounded to `Size`.
template <class Size>
class Sizes {
 public:
  template <class T>
  explicit Sizes(View<const T> a)
      : memory_(new Size[static_cast<std::size_t>(a.rows * a.cols)]),
        view_(packed(memory_.get(), a.rows, a.cols)) {
    for (Index col = 0; col < a.cols; ++col) {
      std::transform(a.column(col), a.column(col) + a.rows, view_.column(col),
                     [](T entry) { return static_cast<Size>(abs1(entry)); });
    }
  }

  View<const Size> view() const { return view_; }

 private:
  std::unique_ptr<Size[]> memory_;
  View<Size> view_;
};

/// Whether products of entries like A's, and long sums of such products, fit the range of a float.
template <class T>
bool suits_float(View<const T> a) {
  double least = 1;
  double most = 1;
  for (Index col = 0; col < a.cols; ++col) {
    const T* const entries = a.column(col);
#pragma omp simd reduction(min : least) reduction(max : most)
    for (Index row = 0; row < a.rows; ++row) {
      const double size = abs1(entries[row]);
      const double nonzero = size == 0 ? 1 : size;
      least = nonzero < least ? nonzero : least;
      most = nonzero > most ? nonzero : most;
    }
  }
  return least >= 0x1p-60 && most <= 0x1p50;
}

/// S += |A| |X|. If X has many columns, the product is in single precision where the range allows.
/// multiply(A, B, C) must do C += A B.
template <class T, class U, class Multiply>
void add_magnitudes(Input<T> a, Input<U> x, View<Real<T>> s, const Multiply& multiply) {
  constexpr Index kLeastColumns = 32;
  if (x.cols < kLeastColumns || !suits_float(a) || !suits_float(x))
    return multiply(Sizes<Real<T>>(a).view(), Sizes<Real<T>>(x).view(), s);

  constexpr Index kWidth = 256;  // So that the terms stay in the cache.
  const Sizes<float> of_a(a);
  std::vector<float> terms;
  for (Index first = 0; first < s.cols; first += kWidth) {
    const Index last = std::min(first + kWidth, s.cols);
    terms.assign(static_cast<std::size_t>(s.rows * (last - first)), 0);
    multiply(of_a.view(), Sizes<float>(x.col_range(first, last)).view(),
             packed(terms.data(), s.rows, last - first));
    const float* next = terms.data();
    for (Index col = first; col < last; ++col) {
      for (Index row = 0; row < s.rows; ++row) s(row, col) += *next++;
    }
  }
}

}  // namespace hotlu::kernels
