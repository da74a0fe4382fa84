// The arithmetic of the `solve` tasks: products with some rows of a tile column of L or U.
#pragma once

#include <span>

#include "codelets/checks.hpp"
#include "codelets/layouts.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {

using RowList = std::span<const std::int32_t>;

/// Rows of a tile column, each paired with the row of the running sums that it adds to.
struct RowPairs {
  RowList of_column;
  RowList of_sums;

  Index size() const { return std::ssize(of_column); }
  RowPairs part(Range<Index> range) const {
    const auto first = static_cast<std::size_t>(range.first);
    const auto count = static_cast<std::size_t>(range.size());
    return {of_column.subspan(first, count), of_sums.subspan(first, count)};
  }
};

inline bool are_neighbours(RowList rows) {
  return std::ranges::adjacent_find(rows, [](auto a, auto b) { return b != a + 1; }) == rows.end();
}

/// Some rows of a matrix, which are copied only if they are not neighbours.
template <class T>
struct SelectedRows {
  SelectedRows(kernels::Input<T> a, RowList rows) : view(a.below(rows[0]).top(std::ssize(rows))) {
    if (are_neighbours(rows)) return;
    copy = allocate_matrix<T>(view.rows, view.cols);
    view = as_matrix<T>(copy, a.cols);
    T* next = copy.as<T>();
    // The rows are unordered, so prefetch the next column if most of its cache lines are needed.
    constexpr Index kLine = 64 / sizeof(T);
    const auto [first, last] = std::ranges::minmax(rows);
    const bool is_dense = view.rows * kLine >= last - first;
    for (Index col = 0; col < a.cols; ++col) {
      for (Index row = first; is_dense && col + 1 < a.cols && row <= last; row += kLine)
        __builtin_prefetch(&a(row, col + 1));
      for (const T* const from = a.column(col); const std::int32_t row : rows) *next++ = from[row];
    }
  }

  runtime::Buffer copy;
  kernels::View<const T> view;
};

/// S(i) -= A(i, k) X(k), for some rows i.
template <class T>
void subtract_product(const Checks& checks, kernels::Input<T> column, RowPairs rows,
                      kernels::Input<T> x_k, kernels::View<T> sums) {
  const SelectedRows<T> a(column, rows.of_column);
  if (are_neighbours(rows.of_sums)) {
    return checks.gemm<T>(place::kSolve, -1, kernels::Op::none, a.view, x_k,
                          sums.below(rows.of_sums[0]).top(rows.size()));
  }
  const runtime::Buffer memory = allocate_matrix<T>(rows.size(), sums.cols);
  const kernels::View<T> terms = as_matrix<T>(memory, sums.cols);
  kernels::fill(terms, 0);
  checks.gemm<T>(place::kSolve, -1, kernels::Op::none, a.view, x_k, terms);
  const T* next = terms.data;
  for (Index col = 0; col < sums.cols; ++col) {
    for (T* const to = sums.column(col); const std::int32_t row : rows.of_sums) to[row] += *next++;
  }
}

/// S(k) -= A(i, k)^H X(i), for some rows i.
template <class T>
void subtract_adjoint_product(const Checks& checks, kernels::Input<T> column, RowPairs rows,
                              kernels::Input<T> x, kernels::View<T> sum_k) {
  const SelectedRows<T> a(column, rows.of_column);
  const SelectedRows<T> x_i(x, rows.of_sums);
  checks.gemm<T>(place::kSolve, -1, kernels::Op::adjoint, a.view, x_i.view, sum_k);
}

}  // namespace hotlu::codelets
