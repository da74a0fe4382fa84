#include "codelets/local_matrix.hpp"

#include <limits>

#include "codelets/coding_tasks.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {

template <class T>
LocalMatrix<T>::LocalMatrix(const Tiling& tiling, const Priorities& priorities,
                            runtime::Executor& executor, const Checks& checks, bool is_lower)
    : TileColumns(priorities, executor, checks),
      tiling_(tiling),
      is_lower_(is_lower),
      panel_codes_(tiling.groups().size()) {
  std::vector<Index> bytes;
  for (Index offset = 0; const Group g : tiling.groups()) {
    offsets_.items.push_back(std::exchange(offset, offset + stride_of(g) * width()));
    bytes.push_back(stride_of(g) * width() * Index{sizeof(T)});
  }
  memory_ = add_columns(bytes);
}

template <class T>
void LocalMatrix<T>::claim_memory(Row row, Index panels, bool with_tiles) {
  if (with_tiles) std::fill_n(memory_.as<T>(), memory_.size / Index{sizeof(T)}, T(0));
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
  submit_urgent(kScale, Step(0), tiling_.groups(), [all = memory_] {
    std::fill_n(all.as<T>(), all.size / Index{sizeof(T)},
                std::numeric_limits<kernels::Real<T>>::quiet_NaN());
  });
  set_row(row_);
}

template <class T>
kernels::View<T> LocalMatrix<T>::with_sums(Row row, Range<Group> groups) const {
  const Group g = groups.first;
  return {memory_.as<T>() + (offsets_[g] - rows_left_out(g)), tiling_.local_rows(row),
          groups.size() * width(), stride_of(g)};
}

template <class T>
kernels::View<T> LocalMatrix<T>::in_column_layout(const RestoreColumn& column) const {
  return {column.entries.as<T>(), tiling_.local_rows(row_) - rows_left_out(column.group), width(),
          stride_of(column.group)};
}

template <class T>
SummedColumn<T> LocalMatrix<T>::summed(const RestoreColumn& column) const {
  return {checks(), column, in_column_layout(column), in_code_layout(column.panel_code),
          tiling_.nb};
}

#define INSTANTIATE(T) template class LocalMatrix<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
