#include "codelets/local_product.hpp"

#include "codelets/layouts.hpp"
#include "kernels/blas.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {
namespace {

/// In whole cache lines, so that what lies below begins with one.
Index most_rows(const Tiling& tiling) {
  return ceil_div(tiling.rows_without_padding(Row(0)), 8) * 8;
}

}  // namespace

template <class T>
LocalProduct<T>::LocalProduct(const Tiling& rows, const Tiling& inner, const Tiling& cols,
                              const Priorities& priorities, runtime::Executor& executor,
                              const Checks& checks)
    : rows_(rows),
      inner_(inner),
      cols_(cols),
      tiles_(inner.nb,
             {{inner.groups(), most_rows(rows), true},
              {{inner.groups().last, inner.groups().last + cols.groups().size()},
               most_rows(inner) + most_rows(rows),
               false,
               most_rows(inner)}},
             priorities, executor, checks) {}

template <class T>
kernels::View<T> LocalProduct<T>::rows_of_b(Row row, View columns) const {
  return columns.top(inner_.rows_without_padding(row));
}

template <class T>
kernels::View<T> LocalProduct<T>::rows_of_c(Row row, View columns) const {
  return columns.below(most_rows(inner_)).top(rows_.rows_without_padding(row));
}

template <class T>
Future<Buffer> LocalProduct<T>::copy_panel(Step k) {
  const Group g = inner_.group_of(k);
  const View column = a(tiles_.row(), g).col_range(0, depth(k));
  Future<Buffer> part{allocate_matrix<T>(column.rows * column.cols + tiles_.sum_columns(), 1)};
  tiles_.submit(
      kPanel, k, tiles_.priorities().level(tiles_.priorities().panel), {g, g + 1},
      [column, kept = part.value, sealed = tiles_.sealed(g), checks = tiles_.checks()] {
        const View copy = kernels::packed(kept.as<T>(), column.rows, column.cols);
        kernels::copy<T>(column, copy);
        if (!checks.are_on()) return;
        *copy.column(copy.cols) =
            static_cast<kernels::Real<T>>(kernels::row_sums<T>(copy).largest_size());
        sealed->check();
      },
      part.ready.expect());
  return part;
}

template <class T>
Future<Buffer> LocalProduct<T>::copy_row_of_b(const Update& update) {
  const View row = tile_row_of_b(update);
  const Priorities& priorities = tiles_.priorities();
  Future<Buffer> sent{allocate_matrix<T>(row.rows, row.cols)};
  tiles_.submit(
      kSwap, update.panel->step, priorities.level(priorities.swap, update.urgent), update.groups,
      [row, copy = sent.value, columns = SummedColumns<T>(tiles_, update.groups, inner_.nb)] {
        kernels::copy<T>(row, as_matrix<T>(copy, row.cols));
        columns.for_each(as_matrix<T>(copy, row.cols),
                         [](const SummedColumn<T>& column, View rows) {
                           column.check_fresh(rows, place::kTiles);
                         });
      },
      sent.ready.expect());
  return sent;
}

template <class T>
Completion LocalProduct<T>::multiply(const Update& update, Buffer row_of_b) {
  const Step k = update.panel->step;
  const View sum = rows_of_c(tiles_.row(), columns_of(update));
  const bool holds_b = inner_.row_of(k) == tiles_.row();
  if (holds_b) row_of_b = {};
  const View a = kernels::packed(update.panel->part.as<T>(), sum.rows, depth(k));
  const View b = holds_b ? tile_row_of_b(update) : as_matrix<T>(row_of_b, sum.cols);
  const double size_of_a = tiles_.checks().are_on() ? std::real(*a.column(a.cols)) : 0;
  const SummedColumns<T> columns(tiles_, update.groups, inner_.nb);
  const std::pair operands(update.panel, row_of_b);

  const Priorities& priorities = tiles_.priorities();
  const int level =
      priorities.level(update.is_checksum ? priorities.checksum : priorities.update, update.urgent);
  const Index pieces = count_pieces(inner_, update, sum.rows);
  Completion done;
  for (Index i = 0; i < pieces; ++i) {
    tiles_.submit(
        kUpdate, k, level, update.groups,
        [=, first = i * sum.rows / pieces, last = (i + 1) * sum.rows / pieces, kept = operands] {
          if (i == 0) columns.prepare_update(size_of_a, b);
          kernels::gemm<T>(1, kernels::Op::none, a.row_range(first, last), b,
                           sum.row_range(first, last));
          if (i + 1 == pieces) columns.end_update();
        },
        i + 1 == pieces ? done.expect() : Callback(), i > 0);
  }
  tiles_.note_undo(k, update.groups, [=, kept = operands, checks = tiles_.checks()] {
    checks.template gemm<T>(place::kUndo, -1, kernels::Op::none, a, b, sum);
  });
  return done;
}

template <class T>
kernels::View<T> LocalProduct<T>::columns_of(const Update& update) const {
  const View columns = tiles_.with_sums(update.groups);
  return columns.col_range(0, columns.cols - (update.ends_in_padding ? cols_.padding() : 0));
}

template <class T>
kernels::View<T> LocalProduct<T>::tile_row_of_b(const Update& update) const {
  const Step k = update.panel->step;
  const View all = rows_of_b(tiles_.row(), columns_of(update));
  return all.below(inner_.rows_above(tiles_.row(), k)).top(depth(k));
}

#define INSTANTIATE(T) template class LocalProduct<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
