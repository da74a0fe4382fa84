#include "codelets/tile_columns.hpp"

#include <numeric>

namespace hotlu::codelets {

TileColumns::~TileColumns() {
  checks_.end();  // Tasks that are still queued will find zeros.
  for (const Buffer& memory : memory_) runtime::discard(memory);
}

Buffer TileColumns::add_columns(const std::vector<Index>& bytes) {
  Buffer memory = memory_.emplace_back(runtime::reserve(std::reduce(bytes.begin(), bytes.end())));
  for (Index offset = 0; const Index size : bytes) {
    columns_.items.push_back(memory.part(std::exchange(offset, offset + size), size));
    handles_.items.push_back(executor_.track(columns_.items.back()));
    seals_.items.push_back(std::make_shared<Seal>());
  }
  return memory;
}

void TileColumns::submit(const runtime::Codelet& codelet, Step step, int level,
                         std::initializer_list<Range<Group>> runs, Callback body, Callback done,
                         bool continues, double flops) {
  runtime::Task task{&codelet, step, level, {}, std::move(body), std::move(done), continues, flops};
  for (const Range<Group> run : runs) {
    for (const Group g : run) task.writes.push_back(handles_[g]);
  }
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

void TileColumns::seal(Group g) {
  if (checks_.are_on())
    submit_urgent(kCheck, Step(0), {g, g + 1}, [column = sealed(g)] { column->seal(); });
}

void TileColumns::check_all() {
  if (!checks_.are_on()) return;
  for (const Group g : groups())
    submit_urgent(kCheck, Step(0), {g, g + 1}, [column = sealed(g)] { column->check(); });
}

void TileColumns::tamper(Group g, const std::function<void(AnyView)>& change) {
  submit_urgent(kCheck, Step(0), {g, g + 1},
                [column = sealed(g), change] { change(column->all_entries()); });
}

void TileColumns::unseal_all() {
  if (!checks_.are_on()) return;
  for (const Group g : groups())
    submit_urgent(kCheck, Step(0), {g, g + 1}, [seal = seals_[g]] { *seal = {}; });
}

// A sum counts only once its last segment has come, so one check of the source at that point covers
// all segments.
Completion TileColumns::submit_term(const RestoreColumn& source, Segment segment, Callback body) {
  return submit(source,
                [body = std::move(body), column = sealed(source), is_last = segment.is_last()] {
                  body();
                  if (is_last) column->check();
                });
}

Completion TileColumns::submit_store(const RestoreColumn& target, bool is_last, Callback body) {
  return submit(target, [=, body = std::move(body), column = sealed(target), seal = target.seal] {
    body();
    *seal = {};
    if (is_last) column->seal();
  });
}

void TileColumns::submit_install(const RestoreColumn& target, Callback body) {
  submit(*target.codelet, target.step, priorities_.level(priorities_.rebuild, true),
         {target.group, target.group + 1},
         [body = std::move(body), sum = sealed(target), own = sealed(target.group), kept = target] {
           sum->check();
           body();
           own->seal();
         });
}

kernels::ParallelFor TileColumns::parallel_for() const {
  return [&executor = executor_](Index count, const std::function<void(Index)>& body) {
    executor.share(count, body);
  };
}

RestoreColumn TileColumns::own_column(Group g, Step step, const runtime::Codelet& codelet) const {
  return {g, step, &codelet, columns_[g], {}, handles_[g], seals_[g]};
}

void TileColumns::move_beside(RestoreColumn& column) {
  column.entries = runtime::allocate(column.entries.size);
  column.handle = executor_.track(column.entries);
  column.seal = std::make_shared<Seal>();
}

RestoreColumn TileColumns::snapshot(const RestoreColumn& source) {
  RestoreColumn copy = source;
  move_beside(copy);
  copy.panel_code = runtime::allocate(source.panel_code.size);
  executor_.submit({source.codelet,
                    source.step,
                    priorities_.level(priorities_.rebuild, true),
                    {source.handle, copy.handle},
                    [source, copy] {
                      runtime::copy(source.entries, copy.entries);
                      runtime::copy(source.panel_code, copy.panel_code);
                      *copy.seal = *source.seal;
                    }});
  return copy;
}

}  // namespace hotlu::codelets
