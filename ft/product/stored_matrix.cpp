#include "ft/product/stored_matrix.hpp"

#include "ft/program/column_tasks.hpp"
#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

Tiling even_rows(Index rows, Index process_rows) {
  constexpr Index kMostInBlock = 256;
  const Index blocks = process_rows * ceil_div(rows, process_rows * kMostInBlock);
  return {rows, ceil_div(rows, blocks), process_rows};
}

// After failures any slot may have any tile column, so each is an array of its own.
template <class T>
Arrays<T> further_columns(Attempt& attempt, const CodedMatrix& matrix, const Tiling& rows,
                          codelets::TileColumns& tiles, Group first_held,
                          std::function<kernels::View<T>(Row, Group)> view) {
  const MatrixPlan& plan = matrix.await(attempt);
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

/// With no steps, the schedule needs only its tiles.
template <class T>
class StoredMatrix<T>::Idle final : public Algorithm {
 public:
  Idle(const Tiling& rows, const Problem& problem, const codelets::Priorities& priorities,
       runtime::Executor& executor, const codelets::Checks& checks)
      : tiles_({{problem.groups(), rows.rows_without_padding(Row(0)), problem.further_nb}},
               priorities, executor, checks) {}

  codelets::ConstantTiles<T>& tiles() override { return tiles_; }
  Routine make_panel(Exchange& /*slot*/, Step /*k*/) override { refuse(); }
  Routine update(Exchange& /*slot*/, codelets::Update /*update*/) override { refuse(); }
  std::shared_ptr<const codelets::Panel> read_panel(Step /*k*/,
                                                    const Buffers& /*segments*/) const override {
    refuse();
  }

 private:
  [[noreturn]] static void refuse() {
    break_invariant("a stored matrix has no steps", __FILE__, __LINE__);
  }

  codelets::ConstantTiles<T> tiles_;
};

template <class T>
StoredMatrix<T>::StoredMatrix(Session& session, const Tiling& rows, const Problem& problem,
                              const codelets::Priorities& priorities)
    : session_(session), rows_(rows), coded_(problem), priorities_(priorities) {}

template <class T>
codelets::ConstantTiles<T>& StoredMatrix<T>::tiles(Attempt& attempt) {
  attempt.locked([&](const RankProtocol&) {
    if (!algorithm_)
      algorithm_ = std::make_shared<Idle>(rows_, problem(), priorities_, session_.executor(),
                                          session_.checks(problem().verifies));
  });
  return algorithm_->tiles();
}

template <class T>
void StoredMatrix<T>::claim_memory(Attempt& attempt) {
  codelets::ConstantTiles<T>& own = tiles(attempt);
  run_on_columns(attempt, own, [&](Group g) { kernels::fill(own.view(g), 0); });
}

template <class T>
void StoredMatrix<T>::fill(const std::function<void(Attempt&, Destination<T>)>& load) {
  session_.commit_action([&](Attempt& attempt) {
    codelets::ConstantTiles<T>& tiles = this->tiles(attempt);
    const MatrixPlan& plan = coded_.open(attempt, algorithm_);
    if (plan.stage == Stage::loading) {
      finish_queued_tasks(attempt, tiles);  // Of an earlier try.
      load(attempt,
           {plan, rows_, problem().further(), [&](Row, Group g) { return tiles.view(g); }});
      go_to_next_stage(attempt);
    }
    coded_.await(attempt);
  });
}

template <class T>
void StoredMatrix<T>::fill_with_sum(std::vector<FormedSource<T>>& terms) {
  fill([&](Attempt& attempt, Destination<T> to) {
    for (FormedSource<T>& term : terms) {
      term.load(attempt, to);
      to.adds = true;
    }
  });
}

template <class T>
InJob<T> StoredMatrix<T>::contents() {
  return {rows_.n, problem().further_columns, problem().id,
          [self = this->shared_from_this()](Attempt& attempt) {
            codelets::ConstantTiles<T>& tiles = self->algorithm_->tiles();
            return further_columns<T>(attempt, self->coded_, self->rows_, tiles, Group(0),
                                      [&tiles](Row, Group g) { return tiles.view(g); });
          }};
}

#define INSTANTIATE(T)                                                             \
  template Arrays<T> further_columns(Attempt&, const CodedMatrix&, const Tiling&,  \
                                     codelets::TileColumns&, Group,                \
                                     std::function<kernels::View<T>(Row, Group)>); \
  template class StoredMatrix<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
