// The `panel` tasks of LocalMatrix: true partial pivoting, on the rank that holds the diagonal.
#pragma once

#include "codelets/layouts.hpp"
#include "codelets/local_matrix.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/panel.hpp"

namespace hotlu::codelets {
namespace panel_detail {

/// Calls visit(rows of `local`, the same rows of `panel`), for a process row's rows below tile k.
template <class T, class Visit>
void match_rows(const Tiling& tiling, Row p, Step k, kernels::View<T> local, kernels::View<T> panel,
                Visit visit) {
  const Index first = tiling.rows_above(p, k + 1);
  tiling.for_each_run(p, first, first + local.rows, [&](Index mine, Index global, Index count) {
    visit(local.below(mine - first).top(count),
          panel.below(global - tiling.first_index(k)).top(count));
  });
}

/// Factors the panel of which `own` is the root's rows, and cuts it into a part for each row.
template <class T>
void factor(const Tiling& tiling, Step k, kernels::View<T> own, const By<Row, Buffer>& offers,
            const By<Row, Buffer>& parts) {
  using View = kernels::View<T>;
  const Index nb = tiling.nb;
  const Row root = tiling.row_of(k);

  Buffer gathered;
  View panel = own;
  if (tiling.process_rows > 1) {
    Index height = own.rows;
    for (const Buffer& offer : offers) height += as_matrix<T>(offer, nb).rows;
    gathered = allocate_matrix<T>(height, nb);
    panel = as_matrix<T>(gathered, nb);
    kernels::copy<T>(own, panel.top(nb));
    for (const Row p : tiling.rows()) {
      match_rows(tiling, p, k, p == root ? own.below(nb) : as_matrix<T>(offers[p], nb), panel,
                 [](View local, View whole) { kernels::copy<T>(local, whole); });
    }
  }

  std::vector<Index> pivots(static_cast<std::size_t>(nb));
  kernels::factor_panel<T>(panel, pivots);

  for (const Row p : tiling.rows()) {
    const PanelPart<T> part(parts[p], nb);
    kernels::copy<T>(panel, part.diagonal);
    match_rows(tiling, p, k, part.below, panel,
               [](View local, View whole) { kernels::copy<T>(whole, local); });
    for (Index i = 0; const Index pivot : pivots) part.pivots(0, i++) = static_cast<double>(pivot);
  }
  if (gathered.data) kernels::copy<T>(PanelPart<T>(parts[root], nb).factors, own);
}

}  // namespace panel_detail

template <class T>
Buffer LocalMatrix<T>::offer_panel_rows(Step k, Callback done) {
  const View rows =
      view(row_, tiling_.group_of(k)).row_range(above(k), tiling_.rows_in_step(row_, k));
  Buffer offer = allocate_matrix<T>(rows.rows, rows.cols);
  submit_panel(
      k, [rows, offer] { kernels::copy<T>(rows, as_matrix<T>(offer, rows.cols)); },
      std::move(done));
  return offer;
}

template <class T>
By<Row, Buffer> LocalMatrix<T>::factor_panel(Step k, By<Row, Buffer> offers, Callback done) {
  const View own =
      view(row_, tiling_.group_of(k)).row_range(above(k), tiling_.rows_in_step(row_, k));
  By<Row, Buffer> parts(tiling_.process_rows);
  for (const Row p : tiling_.rows()) parts[p] = PanelPart<T>::allocate(tiling_, p, k);
  submit_panel(
      k,
      [tiling = tiling_, k, own, offers = std::move(offers), parts] {
        panel_detail::factor<T>(tiling, k, own, offers, parts);
      },
      std::move(done));
  return parts;
}

template <class T>
void LocalMatrix<T>::keep_panel(Step k, Buffer part, Callback done) {
  const View rows =
      view(row_, tiling_.group_of(k)).row_range(above(k), tiling_.rows_in_step(row_, k));
  submit_panel(
      k, [rows, part] { kernels::copy<T>(PanelPart<T>(part, rows.cols).below, rows); },
      std::move(done));
}

template <class T>
Panel LocalMatrix<T>::read_panel(Step k, Buffer buffer) const {
  const PanelPart<T> part(buffer, tiling_.nb);
  const Index corner = tiling_.first_index(k);
  Panel panel{.step = k, .part = buffer};
  for (Index i = 0; i < tiling_.nb; ++i)
    panel.pivots.push_back(static_cast<Index>(std::real(part.pivots(0, i))));
  if (row_ == tiling_.row_of(k)) panel.lower = kernels::UnitLower<T>(part.diagonal);
  kernels::Swaps swaps = kernels::resolve_swaps(panel.pivots);
  panel.shifts = std::move(swaps.shifts);
  panel.trades = By<Row, std::vector<kernels::Trade>>(tiling_.process_rows);
  for (const kernels::Trade& trade : swaps.trades) {
    const Index row = corner + trade.row;
    panel.trades[tiling_.owner(row)].push_back(
        {tiling_.to_local(row), trade.rises_to, trade.replaced_by});
  }
  return panel;
}

}  // namespace hotlu::codelets
