#include "codelets/local_qr.hpp"

#include "codelets/publish.hpp"

namespace hotlu::codelets {
namespace {

using kernels::Op;
using kernels::View;

/// V's rows have their sums in front if the checks are on.
template <class T>
struct QrPanel : Panel {
  explicit QrPanel(Panel base) : Panel(std::move(base)) {}

  View<T> entries(View<T> rows) const { return rows.col_range(rows.cols - t.cols, rows.cols); }

  Buffer memory_of_top;
  View<T> top;  ///< Only on the root: the unit triangle, with its ones and zeros.
  View<T> below;
  View<T> t;
  double size = 0;  ///< With checks on: the largest size of a row.
};

template <class T>
std::shared_ptr<const QrPanel<T>> panel_of(const Update& update) {
  return std::static_pointer_cast<const QrPanel<T>>(update.panel);
}

/// The product has taken along the column's sums y, so V^H y must be the row sums of V^H A. A
/// column of V has a norm below 2, which bounds its sum over `rows` rows.
template <class T>
void check_projection(const SummedColumn<T>& column, View<T> product, Index rows) {
  const kernels::Bound& bound = column.bound();
  const double tolerance =
      2 * std::sqrt(static_cast<double>(rows)) *
      (bound.drift + 3 * kernels::rounding<T>(rows + product.rows, bound.size));
  column.checks().report(
      place::kRows, kernels::check_sums<T>(
                        product.data, kernels::row_sums<T>(column.entries(product)), tolerance));
}

}  // namespace

template <class T>
auto LocalQr<T>::factor_blocks(Step k) -> Tree {
  const Group g = tiling_.group_of(k);
  const SummedColumn<T> column = tiles_.summed(g);
  const View rows = panel_rows(k);
  Tree tree =
      std::make_shared<Tsqr<T>>(column.entries(rows), tiles_.checks(), tiles_.parallel_for());
  submit_panel(k, [=] {
    if (column.checks().are_on()) column.check_rows(rows);
    tree->factor_blocks();
    if (column.checks().are_on())
      column.seal_rows(rows, kernels::row_sums<T>(column.entries(rows)));
  });
  tiles_.note_undo(k, {g, g + 1}, [tree] { tree->undo(); });
  return tree;
}

template <class T>
Future<Buffer> LocalQr<T>::combine(Step k, const Tree& tree, Buffers children) {
  const bool has_rows = panel_rows(k).rows > 0 ||
                        std::ranges::any_of(children, [](const Buffer& r) { return r.size > 0; });
  const Buffer r = allocate_matrix<T>(has_rows ? tiling_.nb : 0, tiling_.nb);
  return {r, submit_panel(k, [=, children = std::move(children)] { tree->combine(children, r); })};
}

template <class T>
Buffer LocalQr<T>::turn(Step k, const Tree& tree) {
  Buffer descent = Descent<T>::allocate(tiling_.nb);
  submit_panel(k, [=] { tree->turn(descent); });
  return descent;
}

template <class T>
Future<Buffers> LocalQr<T>::descend(Step k, const Tree& tree, Buffer descent, Index children) {
  Buffers descents;
  while (std::ssize(descents) < children) descents.push_back(Descent<T>::allocate(tiling_.nb));
  return {descents,
          submit_panel(k, [=, own = std::move(descent)] { tree->descend(own, descents); })};
}

template <class T>
Future<Buffer> LocalQr<T>::finish_panel(Step k, const Tree& tree, Buffer descent) {
  const Index nb = tiling_.nb;
  const Index t_bytes = nb * nb * Index{sizeof(T)};
  const Buffer buffer = runtime::allocate(this->part_bytes(k) + t_bytes);
  return {buffer,
          submit_panel(k, [=, descent = std::move(descent), part = tiles_.part_of(buffer, k),
                           rows = panel_rows(k), column = tiles_.summed(tiling_.group_of(k)),
                           parallel_for = tiles_.parallel_for()] {
            if (column.checks().are_on()) column.check_rows(rows);
            tree->finish();
            std::ranges::fill(part.pivots, 0);
            kernels::copy<T>(Descent<T>(descent, nb).t,
                             as_matrix<T>(buffer.part(buffer.size - t_bytes, t_bytes), nb));
            publish(rows, column, PanelCheck<T>({}, {}), part, parallel_for, [](View) {});
          })};
}

template <class T>
std::shared_ptr<const Panel> LocalQr<T>::read_panel(Step k, const Buffers& segments) const {
  const auto panel = std::make_shared<QrPanel<T>>(Panel{k, runtime::concatenate(segments)});
  const PanelPart<T> part = tiles_.part_of(panel->part, k);
  const Index bytes = this->part_bytes(k);
  panel->t = as_matrix<T>(panel->part.part(bytes, panel->part.size - bytes), tiling_.nb);
  panel->below = part.summed.below(part.diagonal.rows);
  panel->memory_of_top = allocate_matrix<T>(part.diagonal.rows, part.summed.cols);
  panel->top = as_matrix<T>(panel->memory_of_top, part.summed.cols);
  kernels::copy_unit_lower<T>(part.diagonal, panel->entries(panel->top));
  if (tiles_.checks().are_on()) {
    panel->size =
        std::max<double>(std::real(part.size_below()),
                         write_sums(panel->top, kernels::row_sums<T>(panel->entries(panel->top))));
  }
  return panel;
}

template <class T>
Buffer LocalQr<T>::project(const Update& update) {
  const View a = view(update);
  Buffer product = allocate_matrix<T>(tiling_.nb, a.cols);
  submit(
      kTrsm, this->priority_of(update), update,
      [a, product, v = panel_of<T>(update), columns = summed(update)] {
        const View w = as_matrix<T>(product, a.cols);
        kernels::fill(w, 0);
        kernels::gemm<T>(1, Op::adjoint, v->entries(v->top), a.top(v->top.rows), w);
        kernels::gemm<T>(1, Op::adjoint, v->entries(v->below), a.below(v->top.rows), w);
        columns.for_each(w, [&](const SummedColumn<T>& column, View tile) {
          check_projection(column, tile, a.rows);
        });
      },
      {}, product_flops<T>(std::max(a.rows, Index{1}), a.cols, tiling_.nb));
  return product;
}

template <class T>
Future<Buffer> LocalQr<T>::add_up(const Update& update, Buffer own, Buffers children) {
  Future<Buffer> sum{std::move(own)};
  submit(
      kSwap, tiles_.priorities().swap, update,
      [to = sum.value, children = std::move(children), checks = tiles_.checks()] {
        for (const Buffer& child : children)
          checks.template axpy<T>(place::kRows, 1, as_matrix<T>(child, 1), as_matrix<T>(to, 1));
      },
      sum.ready.expect(), product_flops<T>(tiling_.nb, view(update).cols, 1));
  return sum;
}

template <class T>
Future<Buffer> LocalQr<T>::apply_t(const Update& update, Buffer sum) {
  const Index nb = tiling_.nb;
  const Index cols = view(update).cols;
  const auto next = TileUpdate<T>::with_room(nb, cols, summed(update));
  Future<Buffer> copy{next.copy()};
  submit(
      kTrsm, tiles_.priorities().trsm, update,
      [=, sum = std::move(sum), panel = panel_of<T>(update), checks = tiles_.checks()] {
        View w = as_matrix<T>(sum, cols);
        const Buffer checked = allocate_matrix<T>(checks.are_on() ? nb : 0, cols);
        if (checks.are_on()) {
          kernels::fill(as_matrix<T>(checked, cols), 0);
          checks.template gemm<T>(place::kRows, 1, Op::adjoint, panel->t, w,
                                  as_matrix<T>(checked, cols));
          w = as_matrix<T>(checked, cols);
        } else {
          kernels::trmm<T>(kernels::Triangle::upper, Op::adjoint, panel->t, w);
        }
        next.copy_from(w, copy_with_sums<T>);
      },
      tiling_.process_rows > 1 ? copy.ready.expect() : Callback(), product_flops<T>(nb, cols, nb));
  return copy;
}

template <class T>
Completion LocalQr<T>::multiply(const Update& update, Buffer w) {
  const auto v = panel_of<T>(update);
  const View a = view(update);
  const TileUpdate<T> product(summed(update), std::move(w), tiling_.nb, a.cols);
  const View top = a.top(v->top.rows);
  const View below = a.below(top.rows);
  const bool is_zero = cancels(tiling_, update);
  const Index rows = is_zero ? 0 : below.rows;
  const Index pieces = count_pieces(tiling_, update, rows);

  Completion done;
  for (Index i = 0; i < pieces; ++i) {
    submit(
        kUpdate, this->priority_of(update), update,
        [=, first = i * rows / pieces, last = (i + 1) * rows / pieces] {
          if (i == 0) product.begin(v->size);
          if (i == 0) product.multiply(-1, v->top, top);
          product.multiply(-1, v->below.row_range(first, last), below.row_range(first, last));
          if (i + 1 == pieces) product.end();
        },
        i + 1 == pieces ? done.expect() : Callback(),
        product_flops<T>(std::max(rows / pieces, Index{1}), a.cols, tiling_.nb), i > 0);
  }
  tiles_.note_undo(v->step, update.groups, [=, checks = tiles_.checks()] {
    if (is_zero) kernels::fill(below, 0);
    checks.template gemm<T>(place::kUndo, 1, Op::none, v->entries(v->top), product.b(), top);
    checks.template gemm<T>(place::kUndo, 1, Op::none, v->entries(v->below), product.b(), below);
  });
  return done;
}

#define INSTANTIATE(T) template class LocalQr<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
