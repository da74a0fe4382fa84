#include "ft/product/column_scales.hpp"

#include "ft/matrix/product.hpp"
#include "ft/program/parallel.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

using Sizes = std::vector<Extended>;

/// Runs body(column of the matrix, this rank's rows of it) on its workers.
template <class T, class Body>
void for_each_column(Attempt& attempt, const Destination<T>& matrix, const Body& body) {
  const std::optional<GridCoords> coords = matrix.plan.coords_of(attempt.self());
  std::vector<std::pair<std::size_t, std::span<T>>> own;
  for (const Group g : matrix.cols.groups()) {
    const std::optional<Step> k = matrix.column_of(coords, g);
    if (!k) continue;
    const kernels::View<T> tiles = matrix.view(coords->row, *k);
    for (Index j = 0; const Index col : matrix.indices(*k))
      own.emplace_back(col, std::span(tiles.column(j++), static_cast<std::size_t>(tiles.rows)));
  }
  if (own.empty()) return;
  in_parallel(attempt, std::ssize(own), std::ssize(own.front().second), [&](Range<Index> part) {
    for (const Index i : part) std::apply(body, own[static_cast<std::size_t>(i)]);
  });
}

/// Those of the values, one for each row of the matrix, that go with this rank's rows.
template <class T>
Sizes own_rows(const Attempt& attempt, const Destination<T>& matrix, const Sizes& values) {
  const std::optional<GridCoords> coords = matrix.plan.coords_of(attempt.self());
  Sizes own;
  for (const Range<Index> run : coords ? matrix.indices(coords->row) : Runs())
    own.insert(own.end(), values.begin() + run.first, values.begin() + run.last);
  return own;
}

/// Of the real and imaginary parts. It is NaN unless all are finite.
template <class T>
Extended largest_part(std::span<T> column) {
  using Real = kernels::Real<T>;
  const auto* const parts = reinterpret_cast<const Real*>(column.data());
  Real largest = 0;
  Real zero = 0;
#pragma omp simd reduction(max : largest) reduction(+ : zero)
  for (std::size_t i = 0; i < column.size_bytes() / sizeof(Real); ++i) {
    const Real size = std::abs(parts[i]);
    largest = size > largest ? size : largest;
    zero += size * 0;
  }
  return largest + zero;
}

void require_finite(const Sizes& sizes, const std::string& matrix) {
  const auto bad = std::ranges::find_if(sizes, [](Extended size) { return !std::isfinite(size); });
  if (bad == sizes.end()) return;
  throw Error(Status::bad_input, "column " + std::to_string(bad - sizes.begin() + 1) + " of the " +
                                     matrix + " is not finite");
}

template <class T>
Sizes column_norms(Attempt& attempt, const Destination<T>& matrix, const std::string& name) {
  Sizes norms(static_cast<std::size_t>(matrix.cols.n));
  for_each_column(attempt, matrix,
                  [&](std::size_t col, std::span<T> column) { norms[col] = largest_part(column); });
  reduce_long(attempt, norms, kernels::larger<Extended>);
  require_finite(norms, name);
  return norms;
}

Extended power_of_two(Extended size) { return size == 0 ? 0 : std::ldexp(1.0L, std::ilogb(size)); }

Sizes reciprocals(Sizes sizes) {
  for (Extended& size : sizes) size = size == 0 ? 0 : 1 / size;
  return sizes;
}

template <class T>
T times(T entry, Extended factor) {
  return static_cast<T>(kernels::Wide<T>(entry) * factor);
}

}  // namespace

template <class T>
Sizes find_column_sizes(Attempt& attempt, const LoadedProduct<T>& product, bool divides) {
  Sizes of_a = column_norms(attempt, product.a, "left factor");
  Sizes sizes(static_cast<std::size_t>(product.b.cols.n));
  const Sizes weights = own_rows(attempt, product.b, of_a);
  for_each_column(attempt, product.b, [&](std::size_t col, std::span<T> column) {
    Extended sum = 0;
    for (std::size_t i = 0; i < column.size(); ++i)
      sum += weights[i] * kernels::abs1(kernels::Wide<T>(column[i]));
    sizes[col] = sum;
  });
  reduce_long(attempt, sizes);
  require_finite(sizes, "right factor");
  if (!product.is_c_zero) {
    const Sizes of_c = column_norms(attempt, product.c, "matrix to add");
    std::ranges::transform(sizes, of_c, sizes.begin(), std::plus());
  }
  std::ranges::transform(sizes, sizes.begin(), power_of_two);
  if (!divides) return sizes;

  // A tiny column of A passes its size on to its row of B, which might otherwise overflow.
  for (Extended& size : of_a) size = is_moderate<T>(size) ? 1 : power_of_two(size);
  const Sizes of_rows = own_rows(attempt, product.b, of_a);
  const Sizes of_cols = reciprocals(sizes);
  scale_columns(attempt, product.a, reciprocals(of_a));
  for_each_column(attempt, product.b, [&](std::size_t col, std::span<T> column) {
    for (std::size_t i = 0; i < column.size(); ++i)
      column[i] = times(column[i], of_rows[i] * of_cols[col]);
  });
  if (!product.is_c_zero) scale_columns(attempt, product.c, of_cols);
  return sizes;
}

template <class T>
void scale_columns(Attempt& attempt, const Destination<T>& matrix, const Sizes& factors) {
  for_each_column(attempt, matrix, [&](std::size_t col, std::span<T> column) {
    const Extended factor = factors[col];
    if (factor == 1) return;
    if (factor == 0) {
      std::ranges::fill(column, T(0));
    } else if (is_moderate<T>(factor)) {
      for (T& entry : column) entry *= static_cast<kernels::Real<T>>(factor);
    } else {
      for (T& entry : column) entry = times(entry, factor);
    }
  });
}

#define INSTANTIATE(T)                                                       \
  template Sizes find_column_sizes(Attempt&, const LoadedProduct<T>&, bool); \
  template void scale_columns(Attempt&, const Destination<T>&, const Sizes&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
