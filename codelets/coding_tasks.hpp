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
Completion LocalMatrix<T>::code_l(std::shared_ptr<const Panel> panel, double weight) {
  const Step k = panel->step;
  const Group g = tiling_.group_of(k);
  const Index nb = tiling_.nb;
  const View a = view(row_, g);
  const coding_detail::Band band(tiling_, row_, g, k + 1);
  const bool opens = k == tiling_.steps_of(g).first;

  if (opens) l_codes_[g] = allocate_matrix<T>(a.rows - band.first, nb);
  const Buffer open = l_codes_[g];
  if (band.finished) l_codes_[g] = runtime::reserve(band.l_rows * nb * Index{sizeof(T)});

  Completion done;
  submit(
      kChecksum, k, priorities_.level(priorities_.checksum), {g, g + 1},
      [=, closed = l_codes_[g], tile = rows_above(k) - band.first,
       below = rows_above(k + 1) - band.first] {
        const PanelPart<T> l(panel->part, nb);
        const View code = as_matrix<T>(open, nb);
        if (opens) kernels::fill(code, 0);
        kernels::add_lower<T>(weight, l.diagonal, code.row_range(tile, below));
        kernels::axpy<T>(weight, l.below, code.below(below).top(l.below.rows));
        if (!band.finished) return;
        kernels::copy<T>(code, as_matrix<T>(closed, nb));
        kernels::copy<T>(code.below(band.l_rows), a.below(band.last));
      },
      done.expect());
  return done;
}

template <class T>
Sum LocalMatrix<T>::begin_sum(Group g, Step step, const runtime::Codelet& codelet, bool beside) {
  const Index nb = tiling_.nb;
  Sum sum{g, step, column(g), {}, handles_[g], &codelet};
  sum.l_code =
      runtime::reserve(coding_detail::Band(tiling_, row_, g, step).l_rows * nb * Index{sizeof(T)});
  if (beside) {
    sum.column = runtime::allocate(sum.column.size);
    sum.handle = executor_.track(sum.column);
  }
  submit(sum, [a = in_column_layout(sum.column), l_code = sum.l_code] {
    kernels::fill(a, 0);
    kernels::fill(as_matrix<T>(l_code, a.cols), 0);
  });
  return sum;
}

template <class T>
void LocalMatrix<T>::add(const Sum& sum, Term term, Callback done) {
  const coding_detail::Band band(tiling_, row_, sum.group, sum.step);
  const View to = in_column_layout(sum.column);
  const View from = in_column_layout(term.data);
  const Index tile = rows_above(term.factored_at.value_or(Step(0)));
  const Index below = rows_above(term.factored_at.value_or(Step(0)) + 1);

  submit(
      sum,
      [band, to, from, tile, below, l_code = sum.l_code, term = std::move(term)] {
        const View code = as_matrix<T>(l_code, to.cols);
        if (term.is_l_code) return kernels::axpy<T>(term.l, as_matrix<T>(term.data, to.cols), code);

        const Index shared = band.finished ? band.last : to.rows;  // Below it the column holds L.
        kernels::axpy<T>(term.l, from.below(shared), to.below(shared));
        if (!term.factored_at) return kernels::axpy<T>(term.u, from, to.top(shared));

        kernels::axpy<T>(term.u, from, to.top(tile));
        kernels::add_upper<T>(term.u, from.below(tile), to.row_range(tile, below));
        kernels::add_lower<T>(term.l, from.below(tile),
                              code.row_range(tile - band.first, below - band.first));
        kernels::axpy<T>(term.l, from.below(below), code.below(below - band.first));
      },
      std::move(done));
}

template <class T>
void LocalMatrix<T>::install(const Sum& sum, std::optional<Step> factored_at, Callback done) {
  const Index first = rows_above(tiling_.steps_of(sum.group).first);
  const Index tile = rows_above(factored_at.value_or(Step(0)));
  const Index below = rows_above(factored_at.value_or(Step(0)) + 1);
  const View a = view(row_, sum.group);
  l_codes_[sum.group] = factored_at ? Buffer{} : sum.l_code;

  submit(
      *sum.codelet, sum.step, priorities_.level(priorities_.rebuild, true),
      {sum.group, sum.group + 1},
      [=, from = in_column_layout(sum.column)] {
        if (from.data != a.data) kernels::copy<T>(from, a);
        if (!factored_at) return;
        const View l = as_matrix<T>(sum.l_code, a.cols);
        kernels::copy_lower<T>(l.below(tile - first), a.row_range(tile, below));
        kernels::copy<T>(l.below(below - first), a.row_range(below, first + l.rows));
      },
      std::move(done));
}

}  // namespace hotlu::codelets
