// The `panel` tasks of LocalLu. With several process rows the pivots are chosen by a tournament
// (Grigori, Demmel and Xiang, 2011): partial pivoting picks nb candidates from each set of rows,
// and again from the winners, until nb are left.
#pragma once

#include <numeric>

#include "codelets/layouts.hpp"
#include "codelets/local_lu.hpp"
#include "codelets/publish.hpp"
#include "kernels/blas.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/panel.hpp"
#include "kernels/swaps.hpp"

namespace hotlu::codelets {
namespace panel_detail {

/// Rows of a panel, numbered from the first row of its diagonal tile.
template <class T>
struct Candidates : WithRowNumbers<T> {
  Candidates(const Buffer& buffer, Index nb)
      : WithRowNumbers<T>(buffer, buffer.size / WithRowNumbers<T>::bytes(1, 1, nb), nb) {}

  static Buffer allocate(Index rows, Index nb) {
    const Index count = std::min(rows, nb);
    return runtime::allocate(WithRowNumbers<T>::bytes(count, count, nb));
  }
};

/// The pivot rows of A in their order, or all rows if they are too few. A's factors go to
/// `factors`.
template <class T>
std::vector<Index> best_rows(kernels::Input<T> a, PanelCheck<T> check,
                             const kernels::ParallelFor& parallel_for,
                             kernels::View<T> factors = {}) {
  if (a.rows <= a.cols && factors.empty()) {
    check.unchanged(a);
    std::vector<Index> all(static_cast<std::size_t>(a.rows));
    std::iota(all.begin(), all.end(), 0);
    return all;
  }
  const Buffer scratch = allocate_matrix<T>(a.rows, a.cols);
  const kernels::View<T> copy = as_matrix<T>(scratch, a.cols);
  kernels::copy<T>(a, copy);
  std::vector<Index> pivots(static_cast<std::size_t>(a.cols));
  kernels::factor_panel<T>(copy, pivots, parallel_for);
  check.after_pivoting(copy, pivots);
  kernels::for_row_blocks(parallel_for, a.rows - a.cols, [&](Index first, Index last) {
    check.below(copy.row_range(a.cols + first, a.cols + last), a.cols + first);
  });
  kernels::copy<T>(copy, factors);
  return kernels::pivot_rows(pivots, a.rows);
}

/// Makes candidates of some rows of A, where row i has the number number_of(i).
template <class T, class Numbering>
void take_rows(kernels::Input<T> a, const std::vector<Index>& rows, Numbering number_of,
               const Buffer& chosen) {
  const Candidates<T> out(chosen, a.cols);
  std::ranges::transform(rows, out.numbers.begin(), number_of);
  for (Index col = 0; col < a.cols; ++col) {
    for (Index i = 0; const Index row : rows) out.matrix(i++, col) = a(row, col);
  }
}

template <class T>
Index count_rows(const Buffers& sets, Index nb) {
  Index rows = 0;
  for (const Buffer& set : sets) rows += Candidates<T>(set, nb).matrix.rows;
  return rows;
}

/// One round of the tournament. In a tie, the row from the earlier set wins.
template <class T>
void choose(const Buffers& sets, Index nb, const Checks& checks,
            const kernels::ParallelFor& parallel_for, const Buffer& chosen,
            kernels::View<T> factors = {}) {
  const Buffer memory = allocate_matrix<T>(count_rows<T>(sets, nb), nb);
  const kernels::View<T> stacked = as_matrix<T>(memory, nb);
  std::vector<Index> numbers;
  for (const Buffer& buffer : sets) {
    const Candidates<T> set(buffer, nb);
    kernels::copy<T>(set.matrix, stacked.below(std::ssize(numbers)).top(set.matrix.rows));
    numbers.insert(numbers.end(), set.numbers.begin(), set.numbers.end());
  }
  take_rows<T>(
      stacked, best_rows<T>(stacked, PanelCheck<T>(checks, stacked), parallel_for, factors),
      [&](Index row) { return numbers[static_cast<std::size_t>(row)]; }, chosen);
}

/// The exchanges of panel k that take a row from this process row. The rows are numbered within the
/// rank's part of the panel.
inline std::vector<kernels::RowExchange> own_exchanges(std::span<const Index> pivots,
                                                       const Tiling& tiling, Row row, Step k) {
  std::vector<kernels::RowExchange> own;
  for (kernels::RowExchange swap : kernels::resolve_swaps(pivots).exchanges) {
    const Index global = tiling.first_index(k) + swap.row;
    swap.row = tiling.to_local(global) - tiling.rows_above(row, k);
    if (tiling.owner(global) == row) own.push_back(swap);
  }
  return own;
}

/// Undoes the factorization of a rank's rows of a panel. `diagonal` is what factor_diagonal gave.
template <class T>
void unfactor(kernels::View<T> a, const Buffer& diagonal, const Tiling& tiling, Row row, Step k) {
  const Index nb = tiling.nb;
  const WithRowNumbers<T> in(diagonal, nb, nb);
  const Index diagonal_rows = tiling.row_of(k) == row ? nb : 0;
  kernels::copy<T>(in.matrix.below(nb), a.top(diagonal_rows));
  kernels::trmm_right_upper<T>(in.matrix, a.below(diagonal_rows));

  const Buffer memory = allocate_matrix<T>(nb, nb);
  const kernels::View<T> pivot_rows = as_matrix<T>(memory, nb);
  kernels::fill(pivot_rows, 0);
  kernels::add_upper<T>(1, in.matrix, pivot_rows);
  kernels::trmm_unit_lower<T>(in.matrix, pivot_rows);
  for (const kernels::RowExchange& swap : own_exchanges(in.numbers, tiling, row, k))
    kernels::copy<T>(pivot_rows.below(swap.rises_to), a.below(swap.row).top(1));
}

}  // namespace panel_detail

template <class T>
Future<Buffer> LocalLu<T>::factor_panel(Step k) {
  const Buffer buffer = allocate_part(k);
  return {buffer, submit_panel(k, [buffer, part = tiles_.part_of(buffer, k), rows = panel_rows(k),
                                   column = tiles_.summed(tiling_.group_of(k)),
                                   parallel_for = tiles_.parallel_for()] {
            PanelCheck<T> check(column, rows);
            kernels::factor_panel<T>(column.entries(rows), part.pivots, parallel_for);
            check.after_pivoting(column.entries(rows), part.pivots);
            publish(rows, column, check, part, parallel_for, [](View) {});
          })};
}

// The first round is among blocks of the rank's rows, which its workers share.
template <class T>
Future<Buffer> LocalLu<T>::nominate(Step k) {
  constexpr Index kTilesInBlock = 16;
  const SummedColumn<T> column = tiles_.summed(tiling_.group_of(k));
  const View rows = panel_rows(k);
  const View a = column.entries(rows);
  const Buffer chosen = panel_detail::Candidates<T>::allocate(a.rows, a.cols);
  const auto number_of = [tiling = tiling_, k, row = tiles_.row()](Index i) {
    return tiling.to_global(row, tiling.rows_above(row, k) + i) - tiling.first_index(k);
  };
  return {chosen, submit_panel(k, [=, parallel_for = tiles_.parallel_for()] {
            const Index blocks = std::max(a.rows / (kTilesInBlock * a.cols), Index{1});
            Buffers sets(static_cast<std::size_t>(blocks));
            parallel_for(blocks, [&](Index i) {
              const Index first = i * a.rows / blocks;
              const View block = a.row_range(first, (i + 1) * a.rows / blocks);
              const PanelCheck<T> check(column, rows.below(first).top(block.rows));
              Buffer& set = sets[static_cast<std::size_t>(i)];
              set = blocks == 1 ? chosen : panel_detail::Candidates<T>::allocate(a.cols, a.cols);
              panel_detail::take_rows<T>(
                  block, panel_detail::best_rows<T>(block, check, parallel_for),
                  [&](Index row) { return number_of(first + row); }, set);
            });
            if (blocks > 1)
              panel_detail::choose<T>(sets, a.cols, column.checks(), parallel_for, chosen);
          })};
}

template <class T>
Future<Buffer> LocalLu<T>::choose_among(Step k, Buffers candidates) {
  const Index nb = tiling_.nb;
  const Buffer chosen =
      panel_detail::Candidates<T>::allocate(panel_detail::count_rows<T>(candidates, nb), nb);
  return {chosen, submit_panel(k, [nb, chosen, sets = std::move(candidates),
                                   checks = tiles_.checks(), parallel_for = tiles_.parallel_for()] {
            panel_detail::choose<T>(sets, nb, checks, parallel_for, chosen);
          })};
}

// The result has the pivots, the factors of the diagonal tile, and below them that tile's old rows.
template <class T>
Future<Buffer> LocalLu<T>::factor_diagonal(Step k, Buffers candidates) {
  const Index nb = tiling_.nb;
  const Buffer diagonal = runtime::allocate(WithRowNumbers<T>::bytes(nb, 2 * nb, nb));
  return {diagonal,
          submit_panel(k, [nb, diagonal, tile = panel_rows(k).top(nb),
                           column = tiles_.summed(tiling_.group_of(k)),
                           sets = std::move(candidates), parallel_for = tiles_.parallel_for()] {
            const WithRowNumbers<T> out(diagonal, nb, nb);
            const Buffer chosen = panel_detail::Candidates<T>::allocate(nb, nb);
            panel_detail::choose<T>(sets, nb, column.checks(), parallel_for, chosen,
                                    out.matrix.top(nb));
            std::ranges::copy(kernels::pivots_for(panel_detail::Candidates<T>(chosen, nb).numbers),
                              out.numbers.begin());
            kernels::copy<T>(column.entries(tile), out.matrix.below(nb));
            PanelCheck<T>(column, tile).unchanged(out.matrix.below(nb));
          })};
}

template <class T>
Future<Buffer> LocalLu<T>::solve_for_l(Step k, Buffer diagonal) {
  const Buffer buffer = allocate_part(k);
  const Group g = tiling_.group_of(k);
  const SummedColumn<T> column = tiles_.summed(g);
  const View rows = panel_rows(k);
  const View a = column.entries(rows);
  tiles_.note_undo(k, {g, g + 1}, [k, diagonal, a, tiling = tiling_, row = tiles_.row()] {
    panel_detail::unfactor<T>(a, diagonal, tiling, row, k);
  });
  return {buffer,
          submit_panel(k, [=, kept = buffer, part = tiles_.part_of(buffer, k), tiling = tiling_,
                           row = tiles_.row(), parallel_for = tiles_.parallel_for()] {
            const WithRowNumbers<T> in(diagonal, a.cols, a.cols);
            const View displaced = in.matrix.below(a.cols);
            const auto exchanges = panel_detail::own_exchanges(in.numbers, tiling, row, k);
            for (const auto& swap : exchanges)
              kernels::copy<T>(displaced.below(swap.replaced_by), a.below(swap.row).top(1));
            std::ranges::copy(in.numbers, part.pivots.begin());
            kernels::copy<T>(in.matrix, a.top(part.diagonal.rows));

            PanelCheck<T> check(column, rows);
            if (part.below.rows > 0) check.after_tournament(in.matrix, displaced, exchanges);
            publish(rows, column, check, part, parallel_for,
                    [&](View l) { kernels::divide_by_upper<T>(l, in.matrix); });
          })};
}

}  // namespace hotlu::codelets
