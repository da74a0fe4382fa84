// The `checksum`, `encode` and `rebuild` tasks of LocalMatrix: weighted sums of tile columns.
#pragma once

#include "codelets/layouts.hpp"
#include "codelets/local_matrix.hpp"
#include "kernels/blas.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {
namespace coding_detail {

/// The local rows of a group's diagonal block, and which rows its code of L has before a step.
struct Band {
  Index first;
  Index last;
  Index l_rows;
  bool finished;

  Band(const Tiling& tiling, Row row, Group g, Step step) {
    const Range<Step> steps = tiling.steps_of(g);
    first = tiling.rows_above(row, steps.first);
    last = tiling.rows_above(row, steps.last);
    finished = step >= steps.last;
    l_rows = step <= steps.first ? 0 : (finished ? last : tiling.local_rows(row)) - first;
  }
};

}  // namespace coding_detail

template <class T>
Completion LocalMatrix<T>::code_l(const Panel& panel, double weight) {
  const Step k = panel.step;
  const Group g = tiling_.group_of(k);
  const Index nb = tiling_.nb;
  const View a = view(row_, g);
  const coding_detail::Band band(tiling_, row_, g, k + 1);
  const bool opens = k == tiling_.steps_of(g).first;

  if (opens) l_codes_[g] = allocate_matrix<T>(a.rows - band.first, nb);
  const Buffer open = l_codes_[g];
  if (band.finished) l_codes_[g] = runtime::reserve(band.l_rows * nb * Index{sizeof(T)});

  const auto add_l = [open, nb, tile = rows_above(k) - band.first,
                      below = rows_above(k + 1) - band.first, part = panel.part,
                      l = PanelPart<T>(panel.part, tiling_, row_, k)](double factor) {
    const View code = as_matrix<T>(open, nb);
    kernels::add_lower<T>(factor, l.diagonal, code.row_range(tile, below));
    kernels::axpy<T>(factor, l.below, code.below(below).top(l.below.rows));
  };
  Completion done;
  submit(
      kChecksum, k, priorities().level(priorities().checksum), {g, g + 1},
      [=, code = as_matrix<T>(open, nb), closed = l_codes_[g]] {
        if (opens) kernels::fill(code, 0);
        add_l(weight);
        if (!band.finished) return;
        kernels::copy<T>(code, as_matrix<T>(closed, nb));
        kernels::copy<T>(code.below(band.l_rows), a.below(band.last));
      },
      done.expect());
  history.note(k, [=, this] {
    l_codes_[g] = opens ? Buffer() : open;
    if (!opens) submit_urgent(kUndo, k, {g, g + 1}, [=] { add_l(-weight); });
  });
  return done;
}

template <class T>
RestoreColumn LocalMatrix<T>::source(Group g, Step step, const runtime::Codelet& codelet) {
  RestoreColumn column = own_column(g, step, codelet);
  column.l_code = l_codes_[g];
  return column;
}

// In a segment, the rows of the column lie on top of those of its code of L.
template <class T>
Future<Buffer> LocalMatrix<T>::add(const RestoreColumn& source, const Term& term, Range<Index> cols,
                                   std::optional<Buffer> sum) {
  const coding_detail::Band band(tiling_, row_, source.group, source.step);
  const View from = in_column_layout(source.entries).col_range(cols.first, cols.last);
  const View own_code = as_matrix<T>(source.l_code, tiling_.nb).col_range(cols.first, cols.last);
  const Index tile = rows_above(term.factored_at.value_or(Step(0)));
  const Index below = rows_above(term.factored_at.value_or(Step(0)) + 1);
  const Buffer segment = sum ? *sum : allocate_matrix<T>(from.rows + band.l_rows, from.cols);

  return {segment, submit(source, [=, kept = source, starts = !sum] {
            const View whole = as_matrix<T>(segment, from.cols);
            const View to = whole.top(from.rows);
            const View code = whole.below(from.rows);
            if (starts) kernels::fill(whole, 0);
            if (!own_code.empty()) kernels::axpy<T>(term.l, own_code, code);

            const Index shared = band.finished ? band.last : to.rows;  // Below it lies L.
            kernels::axpy<T>(term.l, from.below(shared), to.below(shared));
            if (!term.factored_at) return kernels::axpy<T>(term.u, from, to.top(shared));

            kernels::axpy<T>(term.u, from, to.top(tile));
            kernels::add_upper<T>(term.u, from.below(tile), to.row_range(tile, below), cols.first);
            kernels::add_lower<T>(term.l, from.below(tile),
                                  code.row_range(tile - band.first, below - band.first),
                                  cols.first);
            kernels::axpy<T>(term.l, from.below(below), code.below(below - band.first));
          })};
}

template <class T>
RestoreColumn LocalMatrix<T>::target(Group g, Step step, const runtime::Codelet& codelet,
                                     bool beside) {
  const Index l_rows = coding_detail::Band(tiling_, row_, g, step).l_rows;
  RestoreColumn room = source(g, step, codelet);
  room.l_code = runtime::reserve(l_rows * tiling_.nb * Index{sizeof(T)});
  if (beside) move_beside(room);
  return room;
}

template <class T>
Completion LocalMatrix<T>::store(const RestoreColumn& target, Range<Index> cols, Buffer sum) {
  return submit(target, [target, cols, sum = std::move(sum), a = in_column_layout(target.entries)] {
    const View whole = as_matrix<T>(sum, cols.size());
    kernels::copy<T>(whole, a.col_range(cols.first, cols.last));
    kernels::copy<T>(whole.below(a.rows),
                     as_matrix<T>(target.l_code, a.cols).col_range(cols.first, cols.last));
  });
}

template <class T>
void LocalMatrix<T>::install(const RestoreColumn& target, std::optional<Step> factored_at) {
  const Index first = rows_above(tiling_.steps_of(target.group).first);
  const Index tile = rows_above(factored_at.value_or(Step(0)));
  const Index below = rows_above(factored_at.value_or(Step(0)) + 1);
  const View a = view(row_, target.group);
  l_codes_[target.group] = factored_at ? Buffer{} : target.l_code;

  submit(*target.codelet, target.step, priorities().level(priorities().rebuild, true),
         {target.group, target.group + 1}, [=, from = in_column_layout(target.entries)] {
           if (from.data != a.data) kernels::copy<T>(from, a);
           if (!factored_at) return;
           const View l = as_matrix<T>(target.l_code, a.cols);
           kernels::copy_lower<T>(l.below(tile - first), a.row_range(tile, below));
           kernels::copy<T>(l.below(below - first), a.row_range(below, first + l.rows));
         });
}

}  // namespace hotlu::codelets
