#include "codelets/tile_columns.hpp"

namespace hotlu::codelets {

TileColumns::~TileColumns() {
  for (const Buffer& memory : memory_) runtime::discard(memory);
}

Buffer TileColumns::add_columns(Index count, Index bytes_each) {
  Buffer memory = memory_.emplace_back(runtime::reserve(count * bytes_each));
  for (Index i = 0; i < count; ++i) {
    columns_.items.push_back(memory.part(i * bytes_each, bytes_each));
    handles_.items.push_back(executor_.track(columns_.items.back()));
  }
  return memory;
}

void TileColumns::submit(const runtime::Codelet& codelet, Step step, int level, Range<Group> groups,
                         Callback body, Callback done, bool continues) {
  runtime::Task task{&codelet, step, level, {}, std::move(body), std::move(done), continues};
  for (const Group g : groups) task.writes.push_back(handles_[g]);
  executor_.submit(std::move(task));
}

void TileColumns::submit_urgent(const runtime::Codelet& codelet, Step step, Range<Group> groups,
                                Callback body) {
  submit(codelet, step, priorities_.level(priorities_.panel), groups, std::move(body));
}

Completion TileColumns::submit(const RestoreColumn& column, Callback body) {
  Completion done;
  executor_.submit({column.codelet,
                    column.step,
                    priorities_.level(priorities_.rebuild),
                    {column.handle},
                    std::move(body),
                    done.expect()});
  return done;
}

kernels::ParallelFor TileColumns::parallel_for() const {
  return [&executor = executor_](Index count, const std::function<void(Index)>& body) {
    executor.share(count, body);
  };
}

RestoreColumn TileColumns::own_column(Group g, Step step, const runtime::Codelet& codelet) const {
  return {g, step, &codelet, columns_[g], {}, handles_[g]};
}

void TileColumns::move_beside(RestoreColumn& column) {
  column.entries = runtime::allocate(column.entries.size);
  column.handle = executor_.track(column.entries);
}

RestoreColumn TileColumns::snapshot(const RestoreColumn& source) {
  RestoreColumn copy = source;
  move_beside(copy);
  copy.l_code = runtime::allocate(source.l_code.size);
  executor_.submit({source.codelet,
                    source.step,
                    priorities_.level(priorities_.rebuild, true),
                    {source.handle, copy.handle},
                    [source, copy] {
                      runtime::copy(source.entries, copy.entries);
                      runtime::copy(source.l_code, copy.l_code);
                    }});
  return copy;
}

}  // namespace hotlu::codelets
