#include "ft/product/stored_matrix.hpp"

#include "ft/program/column_tasks.hpp"

namespace hotlu::ft {

Tiling even_rows(Index rows, Index process_rows) {
  constexpr Index kMostInBlock = 256;
  const Index blocks = process_rows * ceil_div(rows, process_rows * kMostInBlock);
  return {rows, ceil_div(rows, blocks), process_rows};
}

// After failures any slot may have any tile column, so each tile column is an array of its own.
template <class T>
Arrays<T> further_columns(Attempt& attempt, const MatrixPlan& plan, const Tiling& rows,
                          codelets::TileColumns& tiles, Group first_held,
                          std::function<kernels::View<T>(Row, Group)> view) {
  const Tiling cols = plan.problem.further();
  const auto group_of = [cols, first = plan.problem.further_groups().first](Index j) {
    return first + j / cols.group_width;
  };
  // A read may be of a small part, so each column is checked only when it is first wanted.
  const auto unchecked =
      std::make_shared<By<Group, std::shared_ptr<const codelets::SealedColumn>>>();
  Arrays<T> arrays{
      {rows.n, rows.nb, rows.process_rows, 0},
      {cols.n, cols.nb, cols.end().value, 0},
      [&plan, group_of, cols](Index i, Index j) {
        return plan.rank_at(*plan.column_map[group_of(j)][Position(j % cols.group_width)].slot,
                            Row(i));
      },
      [view = std::move(view), group_of, unchecked, cols](Index i, Index j) {
        if (const auto column = std::exchange((*unchecked)[cols.group_of(Step(j))], {}))
          column->check();
        return view(Row(i), group_of(j));
      }};
  finish_queued_tasks(attempt, tiles);
  attempt.locked([&](const RankProtocol&) {
    arrays.held = tiles.hold();
    for (const Group g : cols.groups())
      unchecked->items.push_back(tiles.sealed(first_held + g.value));
  });
  return arrays;
}

template <class T>
StoredMatrix store(Session& session, const Tiling& rows, const Problem& problem,
                   const std::function<std::shared_ptr<Storage<T>>()>& make_storage,
                   const std::function<void(Attempt&, Destination<T>)>& load) {
  Problem typed = problem;
  typed.entries = {kScalarType<T>, rows};
  return session.commit([&](Attempt& attempt) {
    const auto fill = [&](const CodedMatrix<Storage<T>>& matrix) {
      codelets::ConstantTiles<T>& tiles = matrix.algorithm->tiles();
      finish_queued_tasks(attempt, tiles);  // An earlier attempt may have left tasks queued.
      load(attempt,
           {matrix.plan, rows, problem.further(), [&](Row, Group g) { return tiles.view(g); }});
    };
    double ignored = 0;
    const Call id = encode_matrix<Storage<T>>(attempt, typed, make_storage, fill, ignored);
    await_matrix(attempt, id);
    return StoredMatrix{id, rows, problem.further_columns};
  });
}

template <class T>
InJob<T> contents(const StoredMatrix& matrix) {
  return {matrix.rows.n, matrix.cols, matrix.id, [matrix](Attempt& attempt) {
            const auto coded = await_matrix<Storage<T>>(attempt, matrix.id);
            return further_columns<T>(
                attempt, coded.plan, matrix.rows, coded.algorithm->tiles(), Group(0),
                [storage = coded.algorithm](Row, Group g) { return storage->tiles().view(g); });
          }};
}

#define INSTANTIATE(T)                                                               \
  template Arrays<T> further_columns(Attempt&, const MatrixPlan&, const Tiling&,     \
                                     codelets::TileColumns&, Group,                  \
                                     std::function<kernels::View<T>(Row, Group)>);   \
  template StoredMatrix store(Session&, const Tiling&, const Problem&,               \
                              const std::function<std::shared_ptr<Storage<T>>()>&,   \
                              const std::function<void(Attempt&, Destination<T>)>&); \
  template InJob<T> contents(const StoredMatrix&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
