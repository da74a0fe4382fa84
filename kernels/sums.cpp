#include "kernels/sums.hpp"

#include <algorithm>
#include <array>

#include "kernels/own_kernels.hpp"
#include "kernels/wide.hpp"

namespace hotlu::kernels {
namespace {

/// y += op(A) x and s += |op(A)| t
template <class T>
struct Product {
  View<const T> a;
  const T* x;
  const Real<T>* t;
  T* y;
  Real<T>* s;
};

// The product of std::complex has a slow path for infinities, which keeps a loop from vectorizing.
template <class T>
T times(T a, T b) {
  if constexpr (is_real<T>) {
    return a * b;
  } else {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
  }
}

/// A tile's columns are too short for the hardware's prefetcher, so this loop prefetches the next
/// columns itself.
template <class T, bool kHasValues, Index kWidth>
[[gnu::always_inline]] inline void add_columns(const Product<T>& product, Index first) {
  constexpr Index kLine = 64 / sizeof(T);
  const T* const a = product.a.column(first);
  const T* const next = product.a.column(std::min(first + kWidth, product.a.cols - kWidth));
  const Index rows = product.a.rows;
  const Index stride = product.a.stride;
  T* const y = product.y;
  Real<T>* const s = product.s;
  std::array<T, std::size_t{kWidth}> x;  // Copies stay in registers.
  std::array<Real<T>, std::size_t{kWidth}> t;
  std::copy_n(product.x + first, kWidth, x.data());
  std::copy_n(product.t + first, kWidth, t.data());

  const auto add_rows = [&](Index from, Index count) __attribute__((always_inline)) {
#pragma GCC ivdep
#pragma GCC unroll 1
    for (Index row = from; row < from + count; ++row) {
      T value = 0;
      Real<T> size = 0;
      for (Index col = 0; col < kWidth; ++col) {
        const T entry = a[row + col * stride];
        if (kHasValues) value += times(entry, x.data()[col]);
        size += abs1(entry) * t.data()[col];
      }
      if (kHasValues) y[row] += value;
      s[row] += size;
    }
  };
  Index row = 0;
  for (; row + kLine <= rows; row += kLine) {
    for (Index col = 0; col < kWidth; ++col) __builtin_prefetch(next + row + col * stride, 0, 2);
    add_rows(row, kLine);
  }
  add_rows(row, rows - row);
}

template <class T, bool kHasValues>
[[gnu::always_inline]] inline void add_row_of_adjoint(const Product<T>& product, Index col) {
  const T* const a = product.a.column(col);
  Real<T> real = 0;
  Real<T> imag = 0;
  Real<T> size = 0;
#pragma omp simd reduction(+ : real, imag, size)
  for (Index row = 0; row < product.a.rows; ++row) {
    size += abs1(a[row]) * product.t[row];
    if (!kHasValues) continue;
    real += std::real(times(conjugate(a[row]), product.x[row]));
    imag += std::imag(times(conjugate(a[row]), product.x[row]));
  }
  product.s[col] += size;
  product.y[col] += real;
  if constexpr (!is_real<T>) product.y[col] += T(0, imag);
}

template <class T, bool kHasValues>
[[gnu::always_inline]] inline void add_terms(Op op, const Product<T>& product) {
  constexpr Index kWidth = 4;
  Index col = 0;
  for (; op == Op::adjoint && col < product.a.cols; ++col)
    add_row_of_adjoint<T, kHasValues>(product, col);
  for (; col + kWidth <= product.a.cols; col += kWidth)
    add_columns<T, kHasValues, kWidth>(product, col);
  for (; col < product.a.cols; ++col) add_columns<T, kHasValues, 1>(product, col);
}

template <class T>
void add_strict(Sums<T>& y, Triangle triangle, Op op, Input<T> a, const Sums<T>& x, Index first) {
  if (a.cols < 2) return;
  const Index half = a.cols / 2;
  const Index rest = a.cols - half;
  const bool is_lower = triangle != Triangle::upper;
  const bool goes_down = is_lower == (op == Op::none);
  y.add_product(op, is_lower ? a.block(half, 0, rest, half) : a.block(0, half, half, rest), x,
                goes_down ? first : first + half, goes_down ? first + half : first);
  add_strict(y, triangle, op, a.block(0, 0, half, half), x, first);
  add_strict(y, triangle, op, a.block(half, half, rest, rest), x, first + half);
}

}  // namespace

template <class T>
Sums<T>::Sums(Index count)
    : values(static_cast<std::size_t>(count)), sizes(values.size(), Real<T>(kLeastSize<T>)) {}

template <class T>
Sums<T> Sums<T>::weights(Index count, Index first) {
  Sums w(count);
  for (std::size_t i = 0; i < w.sizes.size(); ++i) w.values[i] = w.sizes[i] = weight<T>(first++);
  return w;
}

template <class T>
void Sums<T>::add_product(Op op, Input<T> a, const Sums& x, Index from, Index to) {
  if (a.empty()) return;
  const Product<T> product{a, x.values.data() + from, x.sizes.data() + from, values.data() + to,
                           sizes.data() + to};
  // Values and sizes take one pass over A, without the BLAS that these sums are to check.
  if (uses_own_kernels()) return run_on_vectors([&](auto) { add_terms<T, true>(op, product); });
  const auto [rows, cols] = op == Op::none ? std::pair(a.rows, a.cols) : std::pair(a.cols, a.rows);
  gemm<T>(1, op, a, packed(product.x, cols, 1), packed(product.y, rows, 1));
  add_terms<T, false>(op, product);
}

template <class T>
void Sums<T>::add_strict_product(Triangle triangle, Op op, Input<T> a, const Sums& x) {
  add_strict(*this, triangle, op, a, x, 0);
}

template <class T>
void Sums<T>::saturate() {
  constexpr auto kLargest = static_cast<Real<T>>(kLargestSize<T>);
  for (Real<T>& size : sizes)
    size = size <= kLargest ? size : std::numeric_limits<Real<T>>::infinity();
}

template <class T>
double Sums<T>::largest_size() const {
  return sizes.empty() ? 0 : std::ranges::max(sizes);
}

template <class T>
Sums<T> row_sums(Input<T> a, Index first) {
  Sums<T> sums(a.rows);
  sums.add_product(Op::none, a, Sums<T>::weights(a.cols, first));
  sums.saturate();
  return sums;
}

#define INSTANTIATE(T)     \
  template struct Sums<T>; \
  template Sums<T> row_sums<T>(Input<T>, Index);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
