#include "ft/product/column_scales.hpp"

#include "ft/matrix/product.hpp"
#include "ft/product/slabs.hpp"
#include "ft/program/parallel.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

template <class T>
using NumericLimits = std::numeric_limits<kernels::Real<T>>;

/// Runs body(column of the matrix, this rank's rows of that column) on the rank's workers.
template <class T, class Body>
void for_each_column(Attempt& attempt, const Destination<T>& matrix, Range<Index> cols,
                     const Body& body) {
  const std::optional<GridCoords> coords = matrix.plan.coords_of(attempt.self());
  const Tiling& tiling = matrix.cols;
  std::vector<std::pair<Index, std::span<T>>> own;
  for (const Step k : Range{Step(cols.first / tiling.nb), Step(ceil_div(cols.last, tiling.nb))}) {
    if (matrix.column_of(coords, tiling.group_of(k)) != k) continue;
    const kernels::View<T> tiles = matrix.view(coords->row, k);
    const Range<Index> all = matrix.indices(k);
    for (const Index col : Range{std::max(all.first, cols.first), std::min(all.last, cols.last)})
      own.push_back({col, {tiles.column(col - all.first), static_cast<std::size_t>(tiles.rows)}});
  }
  if (own.empty()) return;
  in_parallel(attempt, std::ssize(own), std::ssize(own.front().second), [&](Range<Index> part) {
    for (const Index i : part) std::apply(body, own[static_cast<std::size_t>(i)]);
  });
}

/// The extreme sizes among the real and imaginary parts of some entries.
struct Extremes {
  double largest = 0;          ///< NaN unless all parts are finite.
  double smallest = HUGE_VAL;  ///< Among the parts that are not zero.

  Extremes operator+(const Extremes& other) const {
    return {kernels::larger(largest, other.largest), std::min(smallest, other.smallest)};
  }
};

template <class T>
Extremes extremes_of(std::span<T> column) {
  using Real = kernels::Real<T>;
  const auto* const parts = reinterpret_cast<const Real*>(column.data());
  Real largest = 0;
  Real smallest = NumericLimits<T>::max();
  Real zero = 0;
#pragma omp simd reduction(max : largest) reduction(min : smallest) reduction(+ : zero)
  for (std::size_t i = 0; i < column.size_bytes() / sizeof(Real); ++i) {
    const Real size = std::abs(parts[i]);
    const Real nonzero = size > 0 ? size : NumericLimits<T>::max();
    largest = size > largest ? size : largest;
    smallest = nonzero < smallest ? nonzero : smallest;
    zero += size * 0;
  }
  return {largest + zero, smallest};
}

/// The extremes of each of these columns. Collective.
template <class T>
std::vector<Extremes> measure(Attempt& attempt, const Destination<T>& matrix, Range<Index> cols,
                              const std::string& name) {
  std::vector<Extremes> all(static_cast<std::size_t>(cols.size()));
  for_each_column(attempt, matrix, cols, [&](Index col, std::span<T> column) {
    all.begin()[col - cols.first] = extremes_of(column);
  });
  reduce_long(attempt, all);
  for (Index col = cols.first + 1; const Extremes& column : all) {
    if (!std::isfinite(column.largest)) {
      throw Error(Status::bad_input,
                  "column " + std::to_string(col) + " of the " + name + " is not finite");
    }
    ++col;
  }
  return all;
}

/// For each of these columns j, the sum of |a_k| |b_kj| over k. Also measures A. Collective.
template <class T>
std::vector<Extended> sizes_of_terms(Attempt& attempt, const LoadedProduct<T>& product,
                                     Range<Index> cols, Index slab_length, Extremes& of_a) {
  const Tiling& inner = product.b.rows;
  const std::optional<GridCoords> coords = product.b.plan.coords_of(attempt.self());
  std::vector<Extended> sizes(static_cast<std::size_t>(cols.size()));
  std::size_t first_row = 0;
  for (const Range<Index> slab : slabs(inner.n, slab_length)) {
    std::vector<double> weights;  // One for each of this rank's rows of B.
    for (Index k = slab.first;
         const Extremes& column : measure(attempt, product.a, slab, "left factor")) {
      of_a = of_a + column;
      if (coords && inner.owner(k++) == coords->row) weights.push_back(column.largest);
    }
    for_each_column(attempt, product.b, cols, [&](Index col, std::span<T> column) {
      Extended sum = 0;
      for (std::size_t i = 0; i < weights.size(); ++i)
        sum += weights[i] * kernels::abs1(kernels::Wide<T>(column[first_row + i]));
      sizes.begin()[col - cols.first] += sum;
    });
    first_row += weights.size();
  }
  reduce_long(attempt, sizes);
  return sizes;
}

std::int16_t exponent_of(Extended size) {
  return size == 0 ? ColumnScale::kZero : static_cast<std::int16_t>(std::ilogb(size));
}

/// How many times a number with this exponent can be doubled without overflow.
template <class T>
int room_above(int exponent) {
  return NumericLimits<T>::max_exponent - 1 - exponent;
}

template <class T>
void multiply(std::span<T> column, kernels::Wide<T> factor) {
  if (factor == kernels::Wide<T>(1)) return;
  if (factor == kernels::Wide<T>(0)) {
    std::ranges::fill(column, T(0));
  } else if (std::imag(factor) == 0 && is_moderate<T>(std::abs(std::real(factor)))) {
    for (T& entry : column) entry *= static_cast<kernels::Real<T>>(std::real(factor));
  } else {
    for (T& entry : column) entry = static_cast<T>(kernels::Wide<T>(entry) * factor);
  }
}

Extended power_of_two(int exponent) { return std::ldexp(1.0L, exponent); }

}  // namespace

template <class T>
std::vector<ColumnScale> scale_operands(Attempt& attempt, const LoadedProduct<T>& product,
                                        bool evens_out) {
  const ProductShape shape{product.a.rows.n, product.a.cols.n, product.b.cols.n};
  const Extended factor = kernels::abs1(product.factor);
  struct Column {
    std::int16_t terms;
    std::int16_t largest_of_b;
  };
  std::vector<Column> columns;
  std::vector<ColumnScale> scales;
  Extremes of_a;
  int level = 0;
  for (const Range<Index> cols : slabs(shape.n, shape.slab_length())) {
    const auto terms = sizes_of_terms(attempt, product, cols, shape.slab_length(), of_a);
    const auto of_b = measure(attempt, product.b, cols, "right factor");
    const auto of_c = product.c != nullptr ? measure(attempt, *product.c, cols, "matrix to add")
                                           : std::vector<Extremes>(terms.size());
    for (std::size_t j = 0; j < terms.size(); ++j) {
      columns.push_back({exponent_of(terms[j]), exponent_of(of_b[j].largest)});
      scales.push_back({.size = exponent_of(factor * terms[j] + of_c[j].largest)});
      level = std::max<int>(level, columns.back().terms);
    }
  }

  // Scaling up loses nothing, and saves terms that would underflow before `factor` is applied.
  // Scaling down may lose small entries, so it is done only where the sums could overflow.
  constexpr int kRoomForChecks = 32;
  level = std::min(level, NumericLimits<T>::max_exponent - kRoomForChecks);
  const auto wanted_shift = [&](const Column& column) {
    const int up = std::max({0, int{exponent_of(factor)}, evens_out ? level - column.terms : 0});
    return std::min(up, room_above<T>(column.terms) - 2);
  };
  // The scale that all columns have in common is put on A, as far as A then loses no bit.
  std::optional<int> common;
  for (const Column& column : columns) {
    if (column.terms != ColumnScale::kZero)
      common = std::min(common.value_or(wanted_shift(column)), wanted_shift(column));
  }
  if (!common) return scales;
  const int room_below =
      std::max(std::ilogb(of_a.smallest) - (NumericLimits<T>::min_exponent - 1), 0);
  const int shift_of_a = std::clamp(*common, -room_below, room_above<T>(std::ilogb(of_a.largest)));
  for (std::size_t j = 0; j < columns.size(); ++j) {
    if (columns[j].terms == ColumnScale::kZero) continue;
    scales[j].shift = static_cast<std::int16_t>(
        std::min(wanted_shift(columns[j]), shift_of_a + room_above<T>(columns[j].largest_of_b)));
  }

  for (const Range<Index> cols : slabs(shift_of_a != 0 ? shape.k : 0, shape.slab_length())) {
    for_each_column(
        attempt, product.a, cols,
        [by = power_of_two(shift_of_a)](Index, std::span<T> column) { multiply<T>(column, by); });
  }
  for (const Range<Index> cols : slabs(shape.n, shape.slab_length())) {
    for_each_column(attempt, product.b, cols, [&](Index col, std::span<T> column) {
      const int shift = scales.begin()[col].shift;
      multiply<T>(column, shift == ColumnScale::kZero ? 0 : power_of_two(shift - shift_of_a));
    });
  }
  return scales;
}

template <class T>
void unscale_product(Attempt& attempt, const Destination<T>& product,
                     const std::vector<ColumnScale>& scales, kernels::Wide<T> factor) {
  for (const Range<Index> cols : slabs(product.cols.n, ProductShape{}.slab_length())) {
    for_each_column(attempt, product, cols, [&](Index col, std::span<T> column) {
      const int shift = scales.begin()[col].shift;
      multiply<T>(column, shift == ColumnScale::kZero ? 0 : factor * power_of_two(-shift));
    });
  }
}

#define INSTANTIATE(T)                                                                            \
  template std::vector<ColumnScale> scale_operands(Attempt&, const LoadedProduct<T>&, bool);      \
  template void unscale_product(Attempt&, const Destination<T>&, const std::vector<ColumnScale>&, \
                                kernels::Wide<T>);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
