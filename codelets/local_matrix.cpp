#include "codelets/local_matrix.hpp"

#include <limits>

#include "codelets/coding_tasks.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {

template <class T>
LocalMatrix<T>::LocalMatrix(const Tiling& tiling, const Priorities& priorities,
                            runtime::Executor& executor, const Checks& checks)
    : TileColumns(priorities, executor, checks),
      tiling_(tiling),
      stride_(stride_for<T>(tiling.local_rows(Row(0)))),
      memory_(add_columns(tiling.groups().size(), stride_ * width() * Index{sizeof(T)})),
      panel_codes_(tiling.groups().size()) {}

template <class T>
void LocalMatrix<T>::claim_memory(Row row, Index panels, bool with_tiles) {
  if (with_tiles) kernels::fill(with_sums(row, tiling_.groups()), 0);
  // With several process rows, as much again for the rows that the slot's ranks exchange.
  runtime::fill_pool((tiling_.process_rows > 1 ? 2 : 1) * panels,
                     PanelPart<T>::bytes(tiling_, row, Step(0), sum_columns()));
}

template <class T>
void LocalMatrix<T>::set_row(Row row) {
  row_ = row;
  for (Buffer& code : panel_codes_) code = {};
  unseal_all();
}

template <class T>
void LocalMatrix<T>::wipe() {
  submit_urgent(kScale, Step(0), tiling_.groups(), [all = with_sums(Row(0), tiling_.groups())] {
    kernels::fill(all, std::numeric_limits<kernels::Real<T>>::quiet_NaN());
  });
  set_row(row_);
}

template <class T>
kernels::View<T> LocalMatrix<T>::with_sums(Row row, Range<Group> groups) const {
  const View all{memory_.as<T>(), tiling_.local_rows(row), 0, stride_};
  return all.col_range(groups.first.value * width(), groups.last.value * width());
}

template <class T>
kernels::View<T> LocalMatrix<T>::in_column_layout(const Buffer& column) const {
  return {column.as<T>(), tiling_.local_rows(row_), width(), stride_};
}

template <class T>
SummedColumn<T> LocalMatrix<T>::summed(const RestoreColumn& column) const {
  return {checks(), column, in_column_layout(column.entries), in_code_layout(column.panel_code),
          tiling_.nb};
}

#define INSTANTIATE(T) template class LocalMatrix<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
