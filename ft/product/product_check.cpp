#include "ft/product/product_check.hpp"

#include <array>
#include <random>

#include "ft/product/slabs.hpp"
#include "ft/program/partition.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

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

// std::complex's own operator* looks out for infinities, at many times the cost.
Extended times(Extended a, Extended b) { return a * b; }
std::complex<Extended> times(std::complex<Extended> a, std::complex<Extended> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// Adds this member's part of A(rows, cols) X to Y.
template <class T>
void add_product(Attempt& attempt, FormedSource<T>& a, Range<Index> rows, Range<Index> cols,
                 Vectors<T> x, Vectors<T>& y) {
  // The operand's factor goes into X, whose range is wide enough for it.
  const kernels::Wide<T> factor(a.form.factor);
  for (Entry<T>& entry : x) {
    for (kernels::Wide<T>& value : entry.values) value = times(value, factor);
    entry.size *= kernels::abs1(factor);
  }
  const Form<T> form{.is_conjugated = a.form.is_conjugated};
  const bool is_transposed = a.form.is_transposed;
  if (is_transposed) std::swap(rows, cols);
  for_each_block<T>(
      attempt, a.source, rows, cols, [&](Index row, Index col, kernels::View<const T> block) {
        const Entry<T>* const from = x.data() + (is_transposed ? row : col);
        Entry<T>* const to = y.data() + (is_transposed ? col : row);
        // Extended numbers are slow to store, so each sum takes a run of terms at once.
        constexpr Index kRun = 16;
        const auto [height, width] =
            is_transposed ? std::pair(block.cols, block.rows) : std::pair(block.rows, block.cols);
        for (Index first = 0; first < width; first += kRun) {
          for (Index i = 0; i < height; ++i) {
            Entry<T> sum = to[i];
            for (Index j = first; j < std::min(first + kRun, width); ++j) {
              const kernels::Wide<T> entry(form(is_transposed ? block(j, i) : block(i, j)));
              sum =
                  sum + Entry<T>{{times(entry, from[j].values[0]), times(entry, from[j].values[1])},
                                 kernels::abs1(entry) * from[j].size};
            }
            to[i] = sum;
          }
        }
      });
}

template <class T>
Vectors<T> draw_vectors(std::mt19937_64& random, std::span<const ColumnScale> columns) {
  Vectors<T> x;
  for (const ColumnScale& column : columns) {
    const Extended scale = column.size == ColumnScale::kZero ? 1 : std::ldexp(1.0L, -column.size);
    const auto draw = [&] {
      const Extended weight = scale * (1 - std::ldexp(static_cast<Extended>(random()), -65));
      return random() % 2 == 0 ? weight : -weight;
    };
    x.push_back({{draw(), draw()}, scale});
  }
  return x;
}

template <class T>
Index slab_length(const Attempt& attempt, const ProductOperands<T>& operands) {
  const auto& [a, b, c] = operands;
  const ProductShape shape{a.rows(), a.cols(), b.cols()};
  if (!a.source.is_streamed() && !b.source.is_streamed() && !(c && c->source.is_streamed()))
    return shape.slab_length();
  // Each slab takes a pass over a streamed operand, so longer operands must not get more slabs.
  const Index longest = std::max({shape.m, shape.k, shape.n});
  return std::max(shape.slab_length(), ceil_div(longest, std::ssize(attempt.plan().members)));
}

}  // namespace

template <class T>
double check_product(Attempt& attempt, ProductOperands<T>& operands, FormedSource<T>& result,
                     const std::vector<ColumnScale>& scales) {
  // Any seed will do that all members share.
  std::mt19937_64 random(static_cast<std::uint64_t>(attempt.plan().epoch.value));
  const auto zeros = [](Range<Index> slab) {
    return Vectors<T>(static_cast<std::size_t>(slab.size()));
  };
  const Index length = slab_length(attempt, operands);
  Extended error = 0;
  Extended size = 0;
  for (const Range<Index> cols : slabs(result.cols(), length)) {
    const Vectors<T> x =
        draw_vectors<T>(random, {scales.begin() + cols.first, scales.begin() + cols.last});
    // An entry of the result that underflows counts as having the size of the least normal number.
    Extended least = 0;
    for (const Entry<T>& entry : x)
      least += entry.size * std::numeric_limits<kernels::Real<T>>::min();
    size = std::max(size, least);

    for (const Range<Index> rows : slabs(result.rows(), length)) {
      Vectors<T> expected = zeros(rows);
      for (const Range<Index> terms : slabs(operands.b.rows(), length)) {
        Vectors<T> inner = zeros(terms);
        add_product(attempt, operands.b, terms, cols, x, inner);
        reduce_long(attempt, inner);
        add_product(attempt, operands.a, rows, terms, std::move(inner), expected);
      }
      if (operands.c) add_product(attempt, *operands.c, rows, cols, x, expected);
      reduce_long(attempt, expected);
      Vectors<T> found = zeros(rows);
      add_product(attempt, result, rows, cols, x, found);
      reduce_long(attempt, found);
      for (std::size_t i = 0; i < found.size(); ++i) {
        size = std::max(size, expected[i].size);
        for (std::size_t j = 0; j < found[i].values.size(); ++j)
          error = kernels::larger(error, kernels::abs1(found[i].values[j] - expected[i].values[j]));
      }
    }
  }
  const auto roundings = static_cast<Extended>(operands.b.rows() + 2);
  return static_cast<double>(error / (size * roundings * kernels::kEpsilon<T>));
}

#define INSTANTIATE(T)                                                           \
  template double check_product(Attempt&, ProductOperands<T>&, FormedSource<T>&, \
                                const std::vector<ColumnScale>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
