// The `checksum`, `encode` and `rebuild` tasks of LocalMatrix: weighted sums of tile columns.
#pragma once

#include "codelets/layouts.hpp"
#include "codelets/local_matrix.hpp"
#include "hotlu/detail/assert.hpp"
#include "kernels/blas.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {
namespace coding_detail {

/// [first, last) are the rows of a group's diagonal block in a rank's tile column. `l_rows` is the
/// height of the group's panel code, the weighted sum of its finished panels of L, before `step`.
struct Band {
  Index first;
  Index last;
  Index l_rows;
  bool finished;

  template <class T>
  Band(const LocalMatrix<T>& tiles, Group g, Step step) {
    const Range<Step> steps = tiles.tiling().steps_of(g);
    const Index left_out = tiles.rows_left_out(g);
    first = tiles.rows_above(steps.first) - left_out;
    last = tiles.rows_above(steps.last) - left_out;
    finished = step >= steps.last;
    const Index end = tiles.tiling().local_rows(tiles.row()) - left_out;
    l_rows = step <= steps.first ? 0 : (finished ? last : end) - first;
  }
};

/// Adds what a diagonal tile has of L.
template <class T>
void add_l_of_tile(bool is_whole, double weight, kernels::Input<T> from, kernels::View<T> to,
                   Index first = 0) {
  kernels::add_lower<T>(weight, from, to, first);
  if (is_whole) kernels::add_upper<T>(weight, from, to, first);
}

}  // namespace coding_detail

template <class T>
Completion LocalMatrix<T>::code_l(const Panel& panel, double weight) {
  const Step k = panel.step;
  const Group g = tiling_.group_of(k);
  const View a = with_sums(row_, {g, g + 1}).below(rows_left_out(g));
  const coding_detail::Band band(*this, g, k + 1);
  const bool opens = k == tiling_.steps_of(g).first;

  if (opens) panel_codes_[g] = allocate_matrix<T>(a.rows - band.first, width());
  const Buffer open = panel_codes_[g];
  const View code = in_code_layout(open);
  const SummedColumn<T> column = summed(g);
  if (band.finished) panel_codes_[g] = reserve_code(band.l_rows);

  const View tile =
      code.row_range(rows_above(g, k) - band.first, rows_above(g, k + 1) - band.first);
  const PanelPart<T> l = part_of(panel.part, k);
  const auto add_l = [=, below = code.below(rows_above(g, k + 1) - band.first).top(l.below.rows),
                      kept = panel.part, is_lower = is_lower_](double factor) {
    coding_detail::add_l_of_tile<T>(is_lower, factor, l.diagonal, column.entries(tile));
    kernels::axpy<T>(factor, l.summed.below(l.diagonal.rows), below);
  };
  Completion done;
  submit(
      kChecksum, k, priorities().level(priorities().checksum), {g, g + 1},
      [=, closed = panel_codes_[g]] {
        if (opens) kernels::fill(code, 0);
        if (column.checks().are_on()) column.check_rows(tile);
        add_l(weight);
        if (column.checks().are_on()) {
          column.seal_rows(tile, kernels::row_sums<T>(column.entries(tile)));
          column.expect_update(std::abs(weight * std::real(l.size_below())));
          if (band.finished) column.renew();  // Some rows are about to be overwritten.
        }
        if (!band.finished) return;
        kernels::copy<T>(code, as_matrix<T>(closed, code.cols));
        kernels::copy<T>(code.below(band.l_rows), a.below(band.last));
      },
      done.expect());
  history.note(k, [=, this] {
    panel_codes_[g] = opens ? Buffer() : open;
    if (!opens) submit_urgent(kUndo, k, {g, g + 1}, [=] { add_l(-weight); });
  });
  return done;
}

template <class T>
RestoreColumn LocalMatrix<T>::source(Group g, Step step, const runtime::Codelet& codelet) {
  RestoreColumn column = own_column(g, step, codelet);
  column.panel_code = panel_codes_[g];
  return column;
}

// sum += weight * source, for some matrix columns. There are two weights, since a checksum holds
// two codes. U and the unfactored entries are linear in the columns of A, and are weighted
// `by_vector`. L is not, so it has a plain weighted sum of the group's finished panels, the panel
// code, which is weighted `by_position`. In a segment, the column's rows lie on top of those of the
// panel code.
template <class T>
Future<Buffer> LocalMatrix<T>::add(const RestoreColumn& source, const Term& term, Segment segment,
                                   std::optional<Buffer> sum) {
  const Range<Index> cols = segment.of(tiling_.nb);
  const coding_detail::Band band(*this, source.group, source.step);
  const View from = entries(in_column_layout(source)).col_range(cols.first, cols.last);
  const View own_code = entries(in_code_layout(source.panel_code)).col_range(cols.first, cols.last);
  const Index tile = rows_above(source.group, term.factored_at.value_or(Step(0)));
  const Index below = rows_above(source.group, term.factored_at.value_or(Step(0)) + 1);
  // With no U, the rows above the step are of no further use, and are restored as zeros.
  const Index unused =
      is_lower_
          ? rows_above(source.group, std::min(source.step, tiling_.steps_of(source.group).last))
          : 0;
  HOTLU_ASSERT(own_code.empty() || own_code.rows == band.l_rows,
               "a panel code stands at the step of its restore");
  const Buffer room = sum ? *sum : allocate_matrix<T>(from.rows + band.l_rows, from.cols);

  return {
      room,
      submit_term(
          source, segment,
          [=, kept = source, starts = !sum, checks = checks(), is_lower = is_lower_] {
            const auto axpy = [&](double weight, View term_of, View sum_of) {
              checks.template axpy<T>(place::kRestore, weight, term_of, sum_of);
            };
            const View whole = as_matrix<T>(room, from.cols);
            const View to = whole.top(from.rows);
            const View code = whole.below(from.rows);
            if (starts) kernels::fill(whole, 0);
            if (!own_code.empty()) axpy(term.weights.by_position, own_code, code);

            const Index shared = band.finished ? band.last : to.rows;  // L lies below this row.
            axpy(term.weights.by_position, from.below(shared), to.below(shared));
            if (!term.factored_at)
              return axpy(term.weights.by_vector, from.below(unused), to.row_range(unused, shared));

            if (!is_lower) {
              axpy(term.weights.by_vector, from, to.top(tile));
              kernels::add_upper<T>(term.weights.by_vector, from.below(tile),
                                    to.row_range(tile, below), cols.first);
            }
            coding_detail::add_l_of_tile<T>(is_lower, term.weights.by_position, from.below(tile),
                                            code.row_range(tile - band.first, below - band.first),
                                            cols.first);
            axpy(term.weights.by_position, from.below(below), code.below(below - band.first));
          })};
}

template <class T>
RestoreColumn LocalMatrix<T>::target(Group g, Step step, const runtime::Codelet& codelet,
                                     bool beside) {
  const Index l_rows = coding_detail::Band(*this, g, step).l_rows;
  RestoreColumn room = source(g, step, codelet);
  room.panel_code = reserve_code(l_rows);
  if (beside) move_beside(room);
  return room;
}

template <class T>
Completion LocalMatrix<T>::store(const RestoreColumn& target, Segment segment, Buffer sum,
                                 bool is_last) {
  return submit_store(
      target, is_last,
      [cols = segment.of(tiling_.nb), sum = std::move(sum), kept = target,
       a = entries(in_column_layout(target)), code = entries(in_code_layout(target.panel_code))] {
        const View whole = as_matrix<T>(sum, cols.size());
        kernels::copy<T>(whole, a.col_range(cols.first, cols.last));
        kernels::copy<T>(whole.below(a.rows), code.col_range(cols.first, cols.last));
      });
}

template <class T>
void LocalMatrix<T>::install(const RestoreColumn& target, std::optional<Step> factored_at,
                             Index skipped_columns) {
  const Group g = target.group;
  const Index first = rows_above(g, tiling_.steps_of(g).first);
  const Index tile = rows_above(g, factored_at.value_or(Step(0)));
  const Index below = rows_above(g, factored_at.value_or(Step(0)) + 1);
  const View a = view(row_, g).below(rows_left_out(g));
  const View padding = a.top(tiling_.rows_without_padding(row_) - rows_left_out(g))
                           .col_range(a.cols - skipped_columns, a.cols);
  panel_codes_[target.group] = factored_at ? Buffer{} : target.panel_code;

  const View from = entries(in_column_layout(target));
  if (from.data == a.data && !factored_at && skipped_columns == 0) return;
  submit_install(target, [=, is_lower = is_lower_, l = entries(in_code_layout(target.panel_code))] {
    if (from.data != a.data) kernels::copy<T>(from, a);
    kernels::fill(padding, 0);
    if (!factored_at) return;
    (is_lower ? kernels::copy<T> : kernels::copy_lower<T>)(l.below(tile - first),
                                                           a.row_range(tile, below));
    kernels::copy<T>(l.below(below - first), a.row_range(below, first + l.rows));
  });
}

}  // namespace hotlu::codelets
