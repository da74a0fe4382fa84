#include "codelets/lu_tasks.hpp"

#include "codelets/layouts.hpp"
#include "kernels/blas.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/panel.hpp"
#include "kernels/swaps.hpp"
#include "kernels/unit_lower.hpp"

namespace hotlu::codelets {
namespace {

/// A panel, with what all of its updates need worked out once.
template <class T>
struct LuPanel : Panel {
  explicit LuPanel(Panel base) : Panel(std::move(base)) {}

  std::vector<kernels::RowMove> moves;
  By<Row, std::vector<kernels::RowExchange>> exchanges;  ///< In each process row's row numbers.
  std::optional<kernels::UnitLower<T>> lower;            ///< On the root.
};

template <class T>
std::shared_ptr<const LuPanel<T>> panel_of(const Update& update) {
  return std::static_pointer_cast<const LuPanel<T>>(update.panel);
}

/// Calls visit(rows of `local`, the same rows of `panel`), for a process row's rows below
/// tile k.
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
void factor(const Tiling& tiling, Step k, kernels::View<T> own, const By<Row, Buffer>& others,
            const By<Row, Buffer>& parts) {
  using View = kernels::View<T>;
  const Index nb = tiling.nb;
  const Row root = tiling.row_of(k);

  Buffer gathered;
  View panel = own;
  if (tiling.process_rows > 1) {
    Index height = own.rows;
    for (const Buffer& other : others) height += as_matrix<T>(other, nb).rows;
    gathered = allocate_matrix<T>(height, nb);
    panel = as_matrix<T>(gathered, nb);
    kernels::copy<T>(own, panel.top(nb));
    for (const Row p : tiling.rows()) {
      match_rows(tiling, p, k, p == root ? own.below(nb) : as_matrix<T>(others[p], nb), panel,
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

}  // namespace

template <class T>
Future<Buffer> LuTasks<T>::copy_panel_rows(Step k) {
  if (is_root(k)) return {};
  const View rows = panel_rows(k);
  const Buffer copy = allocate_matrix<T>(rows.rows, rows.cols);
  return {copy,
          submit_panel(k, [rows, copy] { kernels::copy<T>(rows, as_matrix<T>(copy, rows.cols)); })};
}

template <class T>
Future<By<Row, Buffer>> LuTasks<T>::factor_panel(Step k, By<Row, Buffer> rows) {
  By<Row, Buffer> parts(tiling_.process_rows);
  for (const Row p : tiling_.rows()) parts[p] = PanelPart<T>::allocate(tiling_, p, k);
  return {parts, submit_panel(k, [tiling = tiling_, k, own = panel_rows(k), rows = std::move(rows),
                                  parts] { factor<T>(tiling, k, own, rows, parts); })};
}

template <class T>
Completion LuTasks<T>::store_panel(Step k, Buffer part) {
  return submit_panel(k, [rows = panel_rows(k), part = std::move(part)] {
    kernels::copy<T>(PanelPart<T>(part, rows.cols).below, rows);
  });
}

template <class T>
std::shared_ptr<const Panel> LuTasks<T>::read_panel(Step k, Buffer buffer) const {
  const PanelPart<T> part(buffer, tiling_.nb);
  const auto panel = std::make_shared<LuPanel<T>>(Panel{k, std::move(buffer)});
  for (Index i = 0; i < tiling_.nb; ++i)
    panel->pivots.push_back(static_cast<Index>(std::real(part.pivots(0, i))));
  if (is_root(k)) panel->lower.emplace(part.diagonal);
  kernels::Swaps swaps = kernels::resolve_swaps(panel->pivots);
  panel->moves = std::move(swaps.moves);
  panel->exchanges = By<Row, std::vector<kernels::RowExchange>>(tiling_.process_rows);
  for (const kernels::RowExchange& exchange : swaps.exchanges) {
    const Index row = tiling_.first_index(k) + exchange.row;
    panel->exchanges[tiling_.owner(row)].push_back(
        {tiling_.to_local(row), exchange.rises_to, exchange.replaced_by});
  }
  return panel;
}

template <class T>
Future<Buffer> LuTasks<T>::copy_pivot_rows(const Update& update) {
  if (is_root(update.panel->step)) return {};
  const View a = view(update);
  const auto panel = panel_of<T>(update);
  Future<Buffer> rows{allocate_matrix<T>(std::ssize(panel->exchanges[tiles_.row()]), a.cols)};
  submit(
      kSwap, tiles_.priorities().swap, update,
      [a, copy = rows.value, panel, row = tiles_.row()] {
        kernels::gather_rows<T>(a, panel->exchanges[row], as_matrix<T>(copy, a.cols));
      },
      rows.ready.expect());
  return rows;
}

template <class T>
Future<By<Row, Buffer>> LuTasks<T>::solve_for_u(const Update& update, By<Row, Buffer> pivot_rows) {
  const auto panel = panel_of<T>(update);
  const View a = view(update);
  const View u = a.below(tiles_.rows_above(panel->step)).top(tiling_.nb);

  Future<By<Row, Buffer>> replies{By<Row, Buffer>(tiling_.process_rows)};
  std::vector<kernels::RemoteRows<T>> remote;
  for (const Row p : tiling_.rows()) {
    if (p == tiles_.row()) continue;
    replies.value[p] = allocate_matrix<T>(u.rows + std::ssize(panel->exchanges[p]), a.cols);
    remote.push_back({panel->exchanges[p], as_matrix<T>(pivot_rows[p], a.cols),
                      as_matrix<T>(replies.value[p], a.cols).below(u.rows)});
  }

  submit(kSwap, tiles_.priorities().swap, update,
         [a, u, panel, remote, kept = std::move(pivot_rows), row = tiles_.row()] {
           kernels::swap_rows<T>(u, panel->moves, a, panel->exchanges[row], remote);
         });
  submit(
      kTrsm, tiles_.priorities().trsm, update,
      [u, panel, copies = replies.value] {
        panel->lower->solve(u);
        for (const Buffer& copy : copies) {
          if (copy.data) kernels::copy<T>(u, as_matrix<T>(copy, u.cols).top(u.rows));
        }
      },
      replies.ready.expect());
  return replies;
}

template <class T>
Completion LuTasks<T>::multiply(const Update& update, Buffer u_and_rows) {
  const Step k = update.panel->step;
  const Index nb = tiling_.nb;
  const View a = view(update);
  const View u = is_root(k) ? a.below(tiles_.rows_above(k)) : as_matrix<T>(u_and_rows, a.cols);
  // After a group's last step its checksum is zero below the diagonal, with no need to compute it.
  const bool cancels = k + 1 == tiling_.steps_of(update.groups.first).last;
  const View trailing = a.below(cancels ? a.rows : tiles_.rows_above(k + 1));
  const Priorities& priorities = tiles_.priorities();

  Completion done;
  submit(
      kUpdate, update.is_checksum ? priorities.checksum : priorities.update, update,
      [a, u, trailing, nb, received = std::move(u_and_rows), panel = panel_of<T>(update),
       row = tiles_.row()] {
        if (received.data) kernels::scatter_rows<T>(u.below(nb), panel->exchanges[row], a);
        kernels::gemm<T>(-1, kernels::Op::none, PanelPart<T>(panel->part, nb).below, u.top(nb),
                         trailing);
      },
      done.expect());
  return done;
}

template <class T>
kernels::View<T> LuTasks<T>::panel_rows(Step k) const {
  return tiles_.view(tiles_.row(), tiling_.group_of(k))
      .row_range(tiles_.rows_above(k), tiling_.rows_in_step(tiles_.row(), k));
}

template <class T>
kernels::View<T> LuTasks<T>::view(const Update& update) const {
  const Row row = tiles_.row();
  const View all =
      tiles_.view(row, update.groups).top(tiling_.rows_in_step(row, update.panel->step));
  return all.col_range(0, all.cols - (update.ends_in_padding ? tiling_.padding() : 0));
}

template <class T>
Completion LuTasks<T>::submit_panel(Step k, Callback body) {
  const Group g = tiling_.group_of(k);
  Completion done;
  tiles_.submit(kPanel, k, tiles_.priorities().level(tiles_.priorities().panel), {g, g + 1},
                std::move(body), done.expect());
  return done;
}

template <class T>
void LuTasks<T>::submit(const runtime::Codelet& codelet, Index priority, const Update& update,
                        Callback body, Callback done) {
  tiles_.submit(codelet, update.panel->step, tiles_.priorities().level(priority, update.urgent),
                update.groups, std::move(body), std::move(done));
}

#define INSTANTIATE(T) template class LuTasks<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
