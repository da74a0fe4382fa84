// The `swap`, `trsm` and `update` tasks of LocalLu.
#include "codelets/local_lu.hpp"

#include "codelets/panel_tasks.hpp"
#include "kernels/blas.hpp"
#include "kernels/unit_lower.hpp"

namespace hotlu::codelets {
namespace {

/// A panel, with what all of its updates need worked out once.
template <class T>
struct LuPanel : PivotedPanel {
  explicit LuPanel(Panel base) : PivotedPanel{std::move(base)} {}

  kernels::View<const T> diagonal;  ///< Only on the root: the rank with the diagonal tile.
  kernels::View<const T> l_below;
  kernels::View<const T> summed_below;
  double size_below = 0;  ///< With checks on: the largest size of a row of `l_below`.
  std::vector<kernels::RowMove> moves;
  By<Row, std::vector<kernels::RowExchange>> exchanges;  ///< In each process row's row numbers.
  std::optional<kernels::UnitLower<T>> lower;            ///< Only on the root.
};

template <class T>
std::shared_ptr<const LuPanel<T>> panel_of(const Update& update) {
  return std::static_pointer_cast<const LuPanel<T>>(update.panel);
}

/// Solves for a tile of U, and checks A w = L (U w). The row sums take no part in the solve, since
/// their rounding would grow with inv(L).
template <class T>
double solve_and_copy(const LuPanel<T>& panel, const SummedColumn<T>& column, kernels::View<T> tile,
                      kernels::View<T> copy) {
  const kernels::View<T> u = column.entries(copy);
  const kernels::Sums<T> before = column.check_rows(tile);
  panel.lower->solve(column.entries(tile));
  kernels::copy<T>(column.entries(tile), u);
  const kernels::Sums<T> after = kernels::row_sums<T>(u);
  column.checks().report(place::kRowOfU, kernels::check_substitution<T>(
                                             kernels::Triangle::unit_lower, kernels::Op::none,
                                             panel.diagonal, before, after, u.cols));
  column.seal_rows(tile, after);
  return write_sums(copy, after);
}

}  // namespace

template <class T>
std::shared_ptr<const Panel> LocalLu<T>::read_panel(Step k, const Buffers& segments) const {
  const auto panel = std::make_shared<LuPanel<T>>(Panel{k, runtime::concatenate(segments)});
  const PanelPart<T> part = tiles_.part_of(panel->part, k);
  const std::span<const std::byte> pivots = std::as_bytes(part.pivots);
  panel->note.assign(pivots.begin(), pivots.end());
  panel->diagonal = part.diagonal;
  panel->l_below = part.below;
  panel->summed_below = part.summed.below(part.diagonal.rows);
  if (tiles_.checks().are_on()) panel->size_below = std::real(part.size_below());
  if (is_root(k)) panel->lower.emplace(part.diagonal);

  kernels::Swaps swaps = kernels::resolve_swaps(part.pivots);
  panel->moves = std::move(swaps.moves);
  panel->exchanges = By<Row, std::vector<kernels::RowExchange>>(tiling_.process_rows);
  for (const kernels::RowExchange& exchange : swaps.exchanges) {
    const Index row = tiling_.first_index(k) + exchange.row;
    const Row holder = tiling_.owner(row);
    if (panel->exchanges[holder].empty() && holder != tiling_.row_of(k))
      panel->pivot_holders.push_back(holder);
    panel->exchanges[holder].push_back(
        {tiling_.to_local(row), exchange.rises_to, exchange.replaced_by});
  }
  return panel;
}

template <class T>
Future<Buffer> LocalLu<T>::copy_pivot_rows(const Update& update) {
  const View a = view(update);
  const auto panel = panel_of<T>(update);
  Future<Buffer> rows{allocate_matrix<T>(std::ssize(panel->exchanges[tiles_.row()]), a.cols)};
  submit(
      kSwap, tiles_.priorities().swap, update,
      [a, copy = rows.value, panel, row = tiles_.row(), columns = summed(update)] {
        kernels::gather_rows<T>(a, panel->exchanges[row], as_matrix<T>(copy, a.cols));
        columns.renew_rows(as_matrix<T>(copy, a.cols));
      },
      rows.ready.expect(), product_flops<T>(tiling_.nb, a.cols, 1));
  // `multiply` later overwrites the pivot rows. The undo is noted here, where their copy is at
  // hand.
  tiles_.note_undo(panel->step, update.groups, [a, copy = rows.value, panel, row = tiles_.row()] {
    kernels::scatter_rows<T>(as_matrix<T>(copy, a.cols), panel->exchanges[row], a);
  });
  return rows;
}

template <class T>
Future<Buffers> LocalLu<T>::swap_rows(const Update& update, Buffers pivot_rows) {
  const auto panel = panel_of<T>(update);
  const View a = view(update);
  Future<Buffers> displaced;
  std::vector<kernels::RemoteRows<T>> remote;
  for (const Row holder : panel->pivot_holders) {
    const Buffer& rising = pivot_rows[remote.size()];
    const Buffer& sinking = displaced.value.emplace_back(runtime::allocate(rising.size));
    remote.push_back(
        {panel->exchanges[holder], as_matrix<T>(rising, a.cols), as_matrix<T>(sinking, a.cols)});
  }
  submit(
      kSwap, tiles_.priorities().swap, update,
      [a, tile = tile_row(update), panel, remote, row = tiles_.row(),
       rising = std::move(pivot_rows), sinking = displaced.value, columns = summed(update)] {
        for (const Buffer& rows : rising) columns.admit_rows(as_matrix<T>(rows, a.cols));
        kernels::swap_rows<T>(tile, panel->moves, a, panel->exchanges[row], remote);
        for (const Buffer& rows : sinking) columns.renew_rows(as_matrix<T>(rows, a.cols));
      },
      remote.empty() ? Callback() : displaced.ready.expect(),
      product_flops<T>(tiling_.nb, a.cols, 1));
  tiles_.note_undo(
      panel->step, update.groups,
      [a, tile = tile_row(update), panel, remote, row = tiles_.row(), kept = displaced.value] {
        kernels::unswap_rows<T>(tile, panel->moves, a, panel->exchanges[row], remote);
      });
  return displaced;
}

template <class T>
Future<Buffer> LocalLu<T>::solve_for_u(const Update& update) {
  const View u = tile_row(update);
  const bool is_sent = tiling_.process_rows > 1;
  const bool is_checked = tiles_.checks().are_on();
  std::optional<TileUpdate<T>> next;
  if (is_sent || is_checked) next = TileUpdate<T>::with_room(u.rows, u.cols, summed(update));
  Future<Buffer> copy{next ? next->copy() : Buffer()};
  submit(
      kTrsm, tiles_.priorities().trsm, update,
      [u, is_checked, next, panel = panel_of<T>(update)] {
        if (!is_checked) panel->lower->solve(u);
        if (next) next->copy_from(u, std::bind_front(solve_and_copy<T>, std::cref(*panel)));
      },
      is_sent ? copy.ready.expect() : Callback(), product_flops<T>(u.rows, u.cols, u.rows) / 2);
  tiles_.note_undo(update.panel->step, update.groups, [u, panel = panel_of<T>(update)] {
    kernels::trmm_unit_lower<T>(panel->diagonal, u);
  });
  return copy;
}

template <class T>
Completion LocalLu<T>::multiply(const Update& update, Buffer u_copy, Buffer displaced) {
  const Step k = update.panel->step;
  const View a = view(update);
  const SummedColumns<T> columns = summed(update);
  const TileUpdate<T> product = is_root(k) && !tiles_.checks().are_on()
                                    ? TileUpdate<T>(columns, tile_row(update))
                                    : TileUpdate<T>(columns, u_copy, tiling_.nb, a.cols);
  const View trailing = a.below(cancels(tiling_, update) ? a.rows : tiles_.rows_above(k + 1));
  const Index pieces = count_pieces(tiling_, update, trailing.rows);

  Completion done;
  for (Index i = 0; i < pieces; ++i) {
    submit(
        kUpdate, this->priority_of(update), update,
        [=, first = i * trailing.rows / pieces, last = (i + 1) * trailing.rows / pieces,
         rows = std::exchange(displaced, {}), panel = panel_of<T>(update), row = tiles_.row()] {
          if (rows.size > 0) {
            columns.admit_rows(as_matrix<T>(rows, a.cols));
            kernels::scatter_rows<T>(as_matrix<T>(rows, a.cols), panel->exchanges[row], a);
          }
          if (i == 0) product.begin(panel->size_below);
          product.multiply(-1, panel->summed_below.row_range(first, last),
                           trailing.row_range(first, last));
          if (i + 1 == pieces) product.end();
        },
        i + 1 == pieces ? done.expect() : Callback(),
        product_flops<T>(std::max(trailing.rows / pieces, Index{1}), a.cols, tiling_.nb), i > 0);
  }
  // The root has U in its tiles, and need not keep the copy.
  tiles_.note_undo(
      k, update.groups,
      [u = is_root(k) ? tile_row(update) : product.b(), below = a.below(tiles_.rows_above(k + 1)),
       is_zero = trailing.rows == 0, kept = is_root(k) ? Buffer() : u_copy,
       panel = panel_of<T>(update), checks = tiles_.checks()] {
        if (is_zero) kernels::fill(below, 0);
        checks.template gemm<T>(place::kUndo, 1, kernels::Op::none, panel->l_below, u, below);
      });
  return done;
}

template <class T>
kernels::View<T> LocalLu<T>::view(const Update& update) const {
  const Row row = tiles_.row();
  const View all =
      tiles_.with_sums(row, update.groups).top(tiling_.rows_in_step(row, update.panel->step));
  return all.col_range(0, all.cols - (update.ends_in_padding ? tiling_.padding() : 0));
}

template <class T>
kernels::View<T> LocalLu<T>::tile_row(const Update& update) const {
  return view(update).below(tiles_.rows_above(update.panel->step)).top(tiling_.nb);
}

#define INSTANTIATE(T) template class LocalLu<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
