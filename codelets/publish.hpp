// The last part of any factorization's panel.
#pragma once

#include <mutex>

#include "codelets/checks.hpp"
#include "codelets/layouts.hpp"
#include "kernels/row_blocks.hpp"

namespace hotlu::codelets {

/// Copies the rank's rows of a finished panel into `part`, and checks and sums the copy. `finish`
/// is first called on each block of rows below the diagonal tile, to complete that block.
template <class T, class Finish>
void publish(kernels::View<T> summed, const SummedColumn<T>& column, const PanelCheck<T>& check,
             const PanelPart<T>& part, const kernels::ParallelFor& parallel_for,
             const Finish& finish) {
  const kernels::View<T> a = column.entries(summed);
  const Index top = part.diagonal.rows;
  std::mutex mutex;
  const auto copy_rows = [&](Index first, Index last) {
    const kernels::View<T> rows = part.factors.row_range(first, last);
    kernels::copy<T>(a.below(first), rows);
    if (!column.checks().are_on()) return;
    if (first >= top) check.below(rows, first);
    const kernels::Sums<T> sums = sum_to_send(column.checks(), part.summed.row_range(first, last));
    const std::lock_guard lock(mutex);
    column.seal_rows(summed.row_range(first, last), sums);
    if (first >= top)
      part.size_below() = std::max(std::real(part.size_below()), std::ranges::max(sums.sizes));
  };
  if (column.checks().are_on()) part.size_below() = 0;
  if (top > 0) copy_rows(0, top);
  kernels::for_row_blocks(parallel_for, a.rows - top, [&](Index first, Index last) {
    finish(a.row_range(top + first, top + last));
    copy_rows(top + first, top + last);
  });
}

}  // namespace hotlu::codelets
