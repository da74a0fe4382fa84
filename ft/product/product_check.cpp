#include "ft/product/product_check.hpp"

#include <array>
#include <random>

#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

using kernels::Extended;

/// Below this inner size, the rounding of a replacement is more than that of the product.
constexpr Index kLeastInnerSize = 256;

/// An entry of each of the two vectors, and a bound on the terms that they are sums of.
template <class T>
struct Entry {
  std::array<kernels::Wide<T>, 2> values{};
  Extended size = 0;

  Entry operator+(const Entry& other) const {
    return {{values[0] + other.values[0], values[1] + other.values[1]}, size + other.size};
  }
};

template <class T>
using Vectors = std::vector<Entry<T>>;

// The operator of std::complex looks out for infinities, at many times the cost.
Extended times(Extended a, Extended b) { return a * b; }
std::complex<Extended> times(std::complex<Extended> a, std::complex<Extended> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// Adds this member's part of A X to Y.
template <class T>
void add_product(Attempt& attempt, FormedSource<T>& a, const Vectors<T>& x, Vectors<T>& y) {
  a.source.for_each_block(attempt, [&](Index row, Index col, kernels::View<const T> block) {
    const bool is_transposed = a.form.is_transposed;
    const Entry<T>* const from = x.data() + (is_transposed ? row : col);
    Entry<T>* const to = y.data() + (is_transposed ? col : row);
    constexpr Index kRun = 16;  // Extended numbers are slow to store, so each takes several terms.
    const auto [height, width] =
        is_transposed ? std::pair(block.cols, block.rows) : std::pair(block.rows, block.cols);
    for (Index first = 0; first < width; first += kRun) {
      for (Index i = 0; i < height; ++i) {
        Entry<T> sum = to[i];
        for (Index j = first; j < std::min(first + kRun, width); ++j) {
          const kernels::Wide<T> entry(a.form(is_transposed ? block(j, i) : block(i, j)));
          sum = sum + Entry<T>{{times(entry, from[j].values[0]), times(entry, from[j].values[1])},
                               kernels::abs1(entry) * from[j].size};
        }
        to[i] = sum;
      }
    }
  });
}

}  // namespace

template <class T>
double check_product(Attempt& attempt, ProductOperands<T>& operands, FormedSource<T>& result,
                     const std::vector<Extended>& column_sizes) {
  // Any seed will do that all members share.
  std::mt19937_64 random(static_cast<std::uint64_t>(attempt.plan().epoch.value));
  Vectors<T> x;
  for (const Extended size : column_sizes) {
    const Extended scale = size > 0 ? 1 / size : 1;
    const auto draw = [&] {
      const Extended weight = scale * (1 - std::ldexp(static_cast<Extended>(random()), -65));
      return random() % 2 == 0 ? weight : -weight;
    };
    x.push_back({{draw(), draw()}, scale});
  }

  Vectors<T> inner(static_cast<std::size_t>(operands.b.rows()));
  add_product(attempt, operands.b, x, inner);
  reduce_long(attempt, inner);
  Vectors<T> expected(static_cast<std::size_t>(result.rows()));
  Vectors<T> found = expected;
  add_product(attempt, operands.a, inner, expected);
  if (operands.c) add_product(attempt, *operands.c, x, expected);
  add_product(attempt, result, x, found);
  reduce_long(attempt, expected);
  reduce_long(attempt, found);

  // An entry of the result that underflows is as good as one of the least normal size.
  Extended size = 0;
  for (const Entry<T>& entry : x) size += entry.size * std::numeric_limits<kernels::Real<T>>::min();
  Extended error = 0;
  for (std::size_t i = 0; i < found.size(); ++i) {
    size = std::max(size, expected[i].size);
    for (std::size_t j = 0; j < found[i].values.size(); ++j)
      error = kernels::larger(error, kernels::abs1(found[i].values[j] - expected[i].values[j]));
  }
  const auto terms = static_cast<Extended>(std::max(operands.b.rows(), kLeastInnerSize));
  return static_cast<double>(error / (size * terms * kernels::kEpsilon<T>));
}

#define INSTANTIATE(T)                                                           \
  template double check_product(Attempt&, ProductOperands<T>&, FormedSource<T>&, \
                                const std::vector<Extended>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
