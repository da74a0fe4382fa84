#include "codelets/local_matrix.hpp"

#include <limits>

#include "codelets/coding_tasks.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {
namespace {

// An odd number of cache lines, so that the columns of a tile do not share cache sets.
Index stride_for(Index rows) { return (ceil_div(rows, 8) | 1) * 8; }

}  // namespace

template <class T>
LocalMatrix<T>::LocalMatrix(const Tiling& tiling, const Priorities& priorities,
                            runtime::Executor& executor)
    : tiling_(tiling),
      priorities_(priorities),
      executor_(executor),
      stride_(stride_for(tiling.local_rows(Row(0)))),
      memory_(runtime::reserve(stride_ * tiling.nb * tiling.groups().size() * Index{sizeof(T)})),
      handles_(tiling.groups().size()),
      l_codes_(tiling.groups().size()) {
  for (const Group g : tiling.groups()) handles_[g] = executor.track(column(g));
}

template <class T>
LocalMatrix<T>::~LocalMatrix() {
  runtime::discard(memory_);
}

template <class T>
void LocalMatrix<T>::claim_memory(Row row, Index panels, bool with_tiles) {
  if (with_tiles) kernels::fill(view(row, tiling_.groups()), 0);
  std::vector<Buffer> for_the_pool;
  // With several process rows, as much again for the rows that the slot's ranks exchange.
  for (Index i = 0; i < (tiling_.process_rows > 1 ? 2 : 1) * panels; ++i)
    for_the_pool.push_back(PanelPart<T>::allocate(tiling_, row, Step(0)));
  for (const Buffer& buffer : for_the_pool)
    std::fill_n(buffer.data.get(), buffer.size, std::byte());
}

template <class T>
void LocalMatrix<T>::set_row(Row row) {
  row_ = row;
  for (Buffer& code : l_codes_) code = {};
}

template <class T>
void LocalMatrix<T>::wipe() {
  submit(kScale, Step(0), priorities_.level(priorities_.panel, true), tiling_.groups(),
         [all = view(Row(0), tiling_.groups())] {
           kernels::fill(all, std::numeric_limits<double>::quiet_NaN());
         });
  set_row(row_);
}

template <class T>
void LocalMatrix<T>::work_on(const runtime::Codelet& codelet, Step step, Group g, Callback body) {
  submit(codelet, step, priorities_.level(priorities_.panel, true), {g, g + 1}, std::move(body));
}

template <class T>
Buffer LocalMatrix<T>::column(Group g) const {
  const Index bytes = stride_ * tiling_.nb * Index{sizeof(T)};
  return memory_.part(g.value * bytes, bytes);
}

template <class T>
kernels::View<T> LocalMatrix<T>::view(Row row, Range<Group> groups) const {
  const View all{memory_.as<T>(), tiling_.local_rows(row), 0, stride_};
  return all.col_range(groups.first.value * tiling_.nb, groups.last.value * tiling_.nb);
}

template <class T>
kernels::View<T> LocalMatrix<T>::in_column_layout(const Buffer& column) const {
  return {column.as<T>(), tiling_.local_rows(row_), tiling_.nb, stride_};
}

template <class T>
void LocalMatrix<T>::submit(const runtime::Codelet& codelet, Step step, int level,
                            Range<Group> groups, Callback body, Callback done, bool continues) {
  runtime::Task task{&codelet, step, level, {}, std::move(body), std::move(done), continues};
  for (const Group g : groups) task.writes.push_back(handles_[g]);
  executor_.submit(std::move(task));
}

template <class T>
Completion LocalMatrix<T>::submit(const RestoreColumn& column, Callback body) {
  Completion done;
  executor_.submit({column.codelet,
                    column.step,
                    priorities_.level(priorities_.rebuild),
                    {column.handle},
                    std::move(body),
                    done.expect()});
  return done;
}

template <class T>
kernels::ParallelFor LocalMatrix<T>::parallel_for() const {
  return [&executor = executor_](Index count, const std::function<void(Index)>& body) {
    executor.share(count, body);
  };
}

#define INSTANTIATE(T) template class LocalMatrix<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
