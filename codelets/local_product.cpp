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
                              const Priorities& priorities, runtime::Executor& executor)
    : rows_(rows),
      inner_(inner),
      cols_(cols),
      tiles_(inner.nb,
             {{inner.groups(), most_rows(rows), true},
              {{inner.groups().last, inner.groups().last + cols.groups().size()},
               most_rows(inner) + most_rows(rows)}},
             priorities, executor) {}

template <class T>
kernels::View<T> LocalProduct<T>::b(Row row, Range<Group> groups) const {
  return tiles_.view(groups).top(inner_.rows_without_padding(row));
}

template <class T>
kernels::View<T> LocalProduct<T>::c(Row row, Range<Group> groups) const {
  return tiles_.view(groups).below(most_rows(inner_)).top(rows_.rows_without_padding(row));
}

template <class T>
Future<Buffer> LocalProduct<T>::copy_panel(Step k) {
  const Group g = inner_.group_of(k);
  const View column = a(tiles_.row(), g).col_range(0, depth(k));
  Future<Buffer> part{allocate_matrix<T>(column.rows, column.cols)};
  tiles_.submit(
      kPanel, k, tiles_.priorities().level(tiles_.priorities().panel), {g, g + 1},
      [column, copy = part.value] { kernels::copy<T>(column, as_matrix<T>(copy, column.cols)); },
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
      [row, copy = sent.value] { kernels::copy<T>(row, as_matrix<T>(copy, row.cols)); },
      sent.ready.expect());
  return sent;
}

template <class T>
Completion LocalProduct<T>::multiply(const Update& update, Buffer row_of_b) {
  const Step k = update.panel->step;
  const View sum = without_padding(update, c(tiles_.row(), update.groups));
  const bool holds_b = inner_.row_of(k) == tiles_.row();
  if (holds_b) row_of_b = {};
  const auto add = [sum, a = as_matrix<T>(update.panel->part, depth(k)),
                    b = holds_b ? tile_row_of_b(update) : as_matrix<T>(row_of_b, sum.cols),
                    kept = std::pair(update.panel, row_of_b)](double sign, Index first,
                                                              Index last) {
    kernels::gemm<T>(sign, kernels::Op::none, a.row_range(first, last), b,
                     sum.row_range(first, last));
  };

  const Priorities& priorities = tiles_.priorities();
  const int level =
      priorities.level(update.is_checksum ? priorities.checksum : priorities.update, update.urgent);
  const Index pieces = count_pieces(inner_, update, sum.rows);
  Completion done;
  for (Index i = 0; i < pieces; ++i) {
    tiles_.submit(
        kUpdate, k, level, update.groups,
        [=] { add(1, i * sum.rows / pieces, (i + 1) * sum.rows / pieces); },
        i + 1 == pieces ? done.expect() : Callback(), i > 0);
  }
  tiles_.note_undo(k, update.groups, [=] { add(-1, 0, sum.rows); });
  return done;
}

template <class T>
kernels::View<T> LocalProduct<T>::without_padding(const Update& update, View columns) const {
  return columns.col_range(0, columns.cols - (update.ends_in_padding ? cols_.padding() : 0));
}

template <class T>
kernels::View<T> LocalProduct<T>::tile_row_of_b(const Update& update) const {
  const Step k = update.panel->step;
  const View all = without_padding(update, b(tiles_.row(), update.groups));
  return all.below(inner_.rows_above(tiles_.row(), k)).top(depth(k));
}

#define INSTANTIATE(T) template class LocalProduct<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
