#include "ft/lu/inspection.hpp"

#include <numeric>

#include "codelets/lu_tasks.hpp"
#include "ft/factors/inverse.hpp"
#include "ft/matrix/dealt_columns.hpp"
#include "ft/program/column_tasks.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

/// As kernels::largest_entry, but vectorized. A vector maximum drops a NaN, so a sum is taken too.
template <class T>
double largest_of_column(kernels::View<T> column) {
  double largest = 0;
  double sum = 0;
#pragma omp simd reduction(max : largest) reduction(+ : sum)
  for (Index row = 0; row < column.rows; ++row) {
    const auto size = kernels::magnitude<double>(column.data[row]);
    largest = size > largest ? size : largest;
    sum += size;
  }
  return std::isnan(sum) ? sum : largest;
}

}  // namespace

RowSwaps share_pivots(Attempt& attempt, const MatrixPlan& plan, const codelets::Tiles& tiles,
                      RowSwaps earlier) {
  const Tiling& tiling = plan.problem.tiling;
  std::map<Rank, std::vector<Step>> steps = diagonal_steps(plan, plan.problem.first_step());
  const std::vector<Rank>& members = attempt.plan().members;
  std::vector<Index> counts;
  for (const Rank rank : members) counts.push_back(std::ssize(steps[rank]));

  const Packed<std::int32_t> own(tiling.nb, std::ssize(steps[attempt.self()]));
  attempt.locked([&](const RankProtocol&) {
    for (std::int32_t* next = own.view.data; const Step k : steps[attempt.self()]) {
      for (const Index pivot : codelets::pivots_in(tiles.notes.at(k)))
        *next++ = static_cast<std::int32_t>(tiling.first_index(k) + pivot);
    }
  });
  const auto all = replicate<std::int32_t>(attempt, {members, counts}, own.view);
  RowSwaps swaps = std::move(earlier);
  swaps.resize(static_cast<std::size_t>(tiling.first_index(plan.end())));
  for (Index col = 0; const Rank rank : members) {
    for (const Step k : steps[rank])
      std::copy_n(all.view.column(col++), tiling.nb, swaps.begin() + tiling.first_index(k));
  }
  return swaps;
}

template <class T>
Inspection inspect_upper(Attempt& attempt, const MatrixPlan& plan,
                         codelets::LocalMatrix<T>& tiles) {
  const Tiling& tiling = plan.problem.tiling;
  const std::optional<GridCoords> coords = plan.coords_of(attempt.self());
  By<Group, Inspection> parts(tiling.groups().size());
  const auto inspect_column = [&](Group g) {
    const std::optional<Position> position = plan.position_of(coords->slot, g);
    const std::optional<Step> k = position ? plan.problem.step_of(g, *position) : std::nullopt;
    if (!k) return;
    const kernels::View<T> column = tiles.view(coords->row, g);
    const Index above = tiling.rows_above(coords->row, *k);
    const bool has_diagonal = tiling.row_of(*k) == coords->row;
    for (Index j = column.cols - 1; j >= 0; --j) {
      const Index col = tiling.first_index(*k) + j;
      if (has_diagonal) {
        const T pivot = column(above + j, j);
        if (pivot == T(0)) parts[g].zero_pivot = col;
        parts[g].determinant = parts[g].determinant * kernels::Determinant{pivot};
      }
      if (col >= tiling.n) continue;
      const auto u = column.col_range(j, j + 1).top(has_diagonal ? above + j + 1 : above);
      parts[g].largest = kernels::larger(parts[g].largest, largest_of_column(u));
    }
  };
  if (coords) {
    check_tiles(attempt, tiles);
    run_on_columns(attempt, tiles, inspect_column);
  }

  const auto combine = [](const Inspection& a, const Inspection& b) {
    const bool a_is_first = a.zero_pivot && (!b.zero_pivot || a.zero_pivot < b.zero_pivot);
    return Inspection{kernels::larger(a.largest, b.largest), (a_is_first ? a : b).zero_pivot,
                      a.determinant * b.determinant};
  };
  std::vector all{std::accumulate(parts.begin(), parts.end(), Inspection(), combine)};
  reduce(attempt, all, combine);
  return all.front();
}

#define INSTANTIATE(T) \
  template Inspection inspect_upper(Attempt&, const MatrixPlan&, codelets::LocalMatrix<T>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
