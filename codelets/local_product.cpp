#include "codelets/local_product.hpp"

#include "codelets/layouts.hpp"
#include "codelets/tile_update.hpp"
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
  const Index sums = tiles_.sum_columns();
  Future<Buffer> part{allocate_matrix<T>(column.rows * (sums + column.cols) + sums, 1)};
  tiles_.submit(
      kPanel, k, tiles_.priorities().level(tiles_.priorities().panel), {g, g + 1},
      [column, sums, kept = part.value, sealed = tiles_.sealed(g), checks = tiles_.checks()] {
        const View copy = kernels::packed(kept.as<T>(), column.rows, sums + column.cols);
        kernels::copy<T>(column, copy.col_range(sums, copy.cols));
        if (!checks.are_on()) return;
        *copy.column(copy.cols) =
            static_cast<kernels::Real<T>>(sum_to_send(checks, copy).largest_size());
        sealed->check();
      },
      part.ready.expect());
  return part;
}

template <class T>
Future<Buffer> LocalProduct<T>::copy_row_of_b(const Update& update) {
  if (inner_.process_rows == 1 && !tiles_.checks().are_on()) return {};
  const View row = tile_row_of_b(update);
  const auto next = TileUpdate<T>::for_copy_of(row, {tiles_, update.groups, inner_.nb});
  const Priorities& priorities = tiles_.priorities();
  Future<Buffer> sent{next.copy()};
  tiles_.submit(
      kSwap, update.panel->step, priorities.level(priorities.swap, update.urgent), update.groups,
      [row, next] {
        next.copy_from(row, [](const SummedColumn<T>& column, View from, View to) {
          kernels::copy<T>(from, to);
          return check_fresh<T>(column.checks(), place::kTiles, to);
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
  const Index sums = tiles_.sum_columns();
  const View a = kernels::packed(update.panel->part.as<T>(), sum.rows, sums + depth(k));
  const double size_of_a = tiles_.checks().are_on() ? std::real(*a.column(a.cols)) : 0;
  const SummedColumns<T> columns(tiles_, update.groups, inner_.nb);
  const TileUpdate<T> product = holds_b && !tiles_.checks().are_on()
                                    ? TileUpdate<T>(columns, tile_row_of_b(update))
                                    : TileUpdate<T>(columns, row_of_b, depth(k), sum.cols);

  const Priorities& priorities = tiles_.priorities();
  const int level =
      priorities.level(update.is_checksum ? priorities.checksum : priorities.update, update.urgent);
  const Index pieces = count_pieces(inner_, update, sum.rows);
  Completion done;
  for (Index i = 0; i < pieces; ++i) {
    tiles_.submit(
        kUpdate, k, level, update.groups,
        [=, first = i * sum.rows / pieces, last = (i + 1) * sum.rows / pieces,
         kept = update.panel] {
          if (i == 0) product.begin(size_of_a);
          product.multiply(1, a.row_range(first, last), sum.row_range(first, last));
          if (i + 1 == pieces) product.end();
        },
        i + 1 == pieces ? done.expect() : Callback(), i > 0);
  }
  tiles_.note_undo(
      k, update.groups,
      [=, b = holds_b ? tile_row_of_b(update) : product.b(),
       kept = std::pair(update.panel, holds_b ? Buffer() : row_of_b), checks = tiles_.checks()] {
        checks.template gemm<T>(place::kUndo, -1, kernels::Op::none, a.col_range(sums, a.cols), b,
                                sum);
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
