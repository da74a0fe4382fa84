#include "ft/factors/tiles_io.hpp"

#include "ft/solve/saved_factors.hpp"

namespace hotlu::ft {

template <class F>
void pad(const Tiling& tiling, const Factors& factors, Row p, Step k, kernels::View<F> column) {
  const Index first = tiling.first_index(k);
  const Index width = std::min(tiling.nb, tiling.n - first);
  const Index rows_of_a = factors.method == Method::qr ? factors.tall.rows_of_a : tiling.n;
  const Index top = factors.method == Method::cholesky ? tiling.rows_above(p, k) : 0;
  kernels::fill(
      column.below(Tiling{rows_of_a, tiling.nb, tiling.process_rows}.rows_without_padding(p)), 0);
  kernels::fill(column.below(top).col_range(width, tiling.nb), 0);
  const auto set = [&](Index row, Index col, double value) {
    if (tiling.owner(row) == p)
      column(tiling.to_local(row), col) = static_cast<kernels::Real<F>>(value);
  };
  for (Index col = 0; factors.tall.ridge > 0 && col < width; ++col)
    set(rows_of_a + first + col, col, std::sqrt(factors.tall.ridge));
  for (Index col = width; col < tiling.nb; ++col) set(factors.rows() + col - width, col, 1);
}

template <class F>
void read_saved(Attempt& attempt, const MatrixPlan& plan, const Factors& factors,
                const Resumption& resumption, codelets::LocalMatrix<F>& tiles) {
  const Tiling& tiling = tiles.tiling();
  const Manifest& saved = resumption.source->saved;
  const std::optional<GridCoords> coords = plan.coords_of(attempt.self());
  PieceReader<F> reader(*resumption.disk, *resumption.source);
  for (const Group g : tiling.groups()) {
    const std::optional<Step> k = loaded_step(tiling, coords, g);
    if (!k) continue;
    attempt.check();
    const kernels::View<F> column = tiles.view(coords->row, g);
    const auto mix = std::ranges::find_if(saved.factors->mixes, [&](const ColumnMix& one) {
      return is_undone(one, saved) && one.columns.contains(*k);
    });
    if (mix == saved.factors->mixes.end()) {
      reader.read(tiling, coords->row, tiling.first_index(*k), column, {},
                  tiles.is_lower() ? tiling.rows_above(coords->row, *k) : 0);
    } else {
      kernels::fill(column, 0);
      for (Step place = mix->columns.first;
           const double weight : mix->weights_to_undo(*k - mix->columns.first)) {
        if (weight != 0)
          reader.read(tiling, coords->row, tiling.first_index(place), column, weight);
        ++place;
      }
    }
    // Steps that skip the padding count on its exact zeros, and a sum may have left rounding there.
    if (!tiling.has_spread_padding) pad(tiling, factors, coords->row, *k, column);
  }
}

template <class F>
std::vector<Snapshot::Column> columns_to_save(const MatrixPlan& plan, GridCoords coords,
                                              const codelets::LocalMatrix<F>& tiles) {
  const Tiling& tiling = tiles.tiling();
  std::vector<Snapshot::Column> columns;
  for (const Step k : Range{Step(0), tiling.end()}) {
    if (plan.server(k) != coords.slot) continue;
    const Step top = tiles.is_lower() ? k : Step(0);
    columns.push_back(
        {{tiling.first_index(k), tiling.first_index(k + 1)},
         tiles.view(coords.row, tiling.group_of(k)).below(tiling.rows_above(coords.row, top)),
         top});
  }
  return columns;
}

#define INSTANTIATE(F)                                                                     \
  template void pad(const Tiling&, const Factors&, Row, Step, kernels::View<F>);           \
  template void read_saved(Attempt&, const MatrixPlan&, const Factors&, const Resumption&, \
                           codelets::LocalMatrix<F>&);                                     \
  template std::vector<Snapshot::Column> columns_to_save(const MatrixPlan&, GridCoords,    \
                                                         const codelets::LocalMatrix<F>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
