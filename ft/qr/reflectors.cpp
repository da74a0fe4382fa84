#include "ft/qr/reflectors.hpp"

namespace hotlu::ft {

using codelets::place::kSolve;
using kernels::Op;

// inv(T) is the upper triangle of V^H V, with half of the diagonal (Puglisi, 1992). So no T need be
// kept, restored or saved.
template <class T>
Reflectors<T>::Reflectors(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles)
    : attempt_(attempt),
      plan_(plan),
      tiling_(plan.problem.tiling),
      coords_(plan.coords_of(attempt.self())),
      checks_(tiles.checks()) {
  const BlockCyclicAxis axis{tiling_.padded_rows(), tiling_.nb, tiling_.process_rows, 0};
  for (const Row p : tiling_.rows()) rows_.items.push_back(axis.indices(p.value));
  if (!coords_) return;
  attempt.locked([&](const RankProtocol&) { tiles_held_ = tiles.hold(); });
  const Row p = coords_->row;
  for (const Step k : Range{Step(0), tiling_.end()}) {
    if (plan.server(k) != coords_->slot) continue;
    attempt.check();
    const View v = tiles.view(p, tiling_.group_of(k)).below(tiling_.rows_above(p, k));
    Panel& panel = panels_[k];
    panel.top = {tiling_.row_of(k) == p ? tiling_.nb : 0, tiling_.nb};
    kernels::copy_unit_lower<T>(v, panel.top.view);
    panel.below = v.below(panel.top.view.rows);
    panel.inverse_of_t = project(panel, panel.top.view, panel.below);
    for (Index i = 0; i < tiling_.nb; ++i) panel.inverse_of_t.view(i, i) /= 2;
  }
}

template <class T>
Packed<T> Reflectors<T>::project(const Panel& panel, kernels::Input<T> top,
                                 kernels::Input<T> below) {
  const auto own = Packed<T>::zeros(tiling_.nb, below.cols);
  in_parallel(attempt_, tiling_.nb, below.rows * below.cols, [&](Range<Index> part) {
    const View to = own.view.row_range(part.first, part.last);
    checks_.gemm<T>(kSolve, 1, Op::adjoint, panel.top.view.col_range(part.first, part.last), top,
                    to);
    checks_.gemm<T>(kSolve, 1, Op::adjoint, panel.below.col_range(part.first, part.last), below,
                    to);
  });
  const Partition entries =
      Partition::even(plan_.slots[coords_->slot].ranks.items, own.view.rows * own.view.cols);
  const Buffer sum = all_reduce<T>(attempt_, entries, own.buffer);
  return Packed<T>::copy_of(Packed<T>(sum, own.view.rows, own.view.cols).view);
}

template <class T>
void Reflectors<T>::reflect(Op op, Step k, View rows) {
  const Panel& panel = panels_.at(k);
  const View top = rows.below(tiling_.rows_above(coords_->row, k)).top(panel.top.view.rows);
  const View below = rows.below(rows.rows - panel.below.rows);
  const Packed<T> w = project(panel, top, below);
  checks_.trsm<T>(kSolve, kernels::Triangle::upper, op, panel.inverse_of_t.view, w.view);
  checks_.gemm<T>(kSolve, -1, Op::none, panel.top.view, w.view, top);
  in_parallel(attempt_, below.rows, tiling_.nb * below.cols, [&](Range<Index> part) {
    checks_.gemm<T>(kSolve, -1, Op::none, panel.below.row_range(part.first, part.last), w.view,
                    below.row_range(part.first, part.last));
  });
}

template <class T>
std::vector<Submatrix<T>> Reflectors<T>::places(Step k, const Packed<T>& rows, Index cols) const {
  std::vector<Submatrix<T>> all;
  for (const Row p : tiling_.rows())
    all.push_back({plan_.rank_at(*plan_.server(k), p), rows_[p], {0, cols}, rows});
  return all;
}

// Q = H(0) H(1) ...
template <class T>
void Reflectors<T>::apply(Op op, const Partition& owners, View x) {
  const Index cols = owners.total();
  const Index height = coords_ ? tiling_.local_rows(coords_->row) : 0;
  const Step last = tiling_.end() - 1;
  const auto step = [&](Index i) { return op == Op::adjoint ? Step(i) : last - i; };
  const auto server = [&](Index i) { return plan_.rank_at(*plan_.server(step(i)), coords_->row); };

  Packed<T> rows(panels_.contains(step(0)) ? height : 0, cols);
  scatter<T>(attempt_, owners, x, places(step(0), rows, cols));
  for (Index i = 0; i <= last.value; ++i) {
    if (!panels_.contains(step(i))) continue;
    if (i > 0)
      rows = {receive_bytes(attempt_, server(i - 1), height * cols * Index{sizeof(T)}), height,
              cols};
    reflect(op, step(i), rows.view);
    if (i < last.value) attempt_.send(server(i + 1), rows.buffer);
  }
  collect(attempt_, owners, places(step(last.value), rows, cols), x);
}

#define INSTANTIATE(T) template class Reflectors<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
