#include "tests/simulation/timed/modelled_lu.hpp"

#include <random>
#include <set>

#include "tests/simulation/timed/costs.hpp"

namespace hotlu::simulation {
namespace {

using namespace codelets;

constexpr Index kEntryBytes = sizeof(double);

Buffer matrix_of(Index rows, Index cols) { return {{}, rows * cols * kEntryBytes}; }

class ModelledLu final : public LuTasks, private Tiles {
 public:
  ModelledLu(const ModelledMatrix& matrix, const Priorities& priorities, TimedWorkers& workers)
      : matrix_(matrix),
        tiling_(matrix.tiling),
        nb_(tiling_.nb),
        priorities_(priorities),
        workers_(workers),
        columns_(tiling_.groups().size()) {
    for (runtime::Handle& column : columns_) column = TimedWorkers::track();
  }

  Tiles& tiles() override { return *this; }

  Future<Buffer> factor_panel(Step k) override {
    return {part(k), submit_panel(k, cost::factor_panel(rows_from(k, k), nb_))};
  }

  Future<Buffer> nominate(Step k) override {
    return {candidates(rows_from(k, k)), submit_panel(k, cost::nominate(rows_from(k, k), nb_))};
  }

  Future<Buffer> choose_among(Step k, Buffers sets) override {
    const Index rows = count_rows(sets);
    return {candidates(rows), submit_panel(k, cost::choose_rows(rows, nb_))};
  }

  Future<Buffer> factor_diagonal(Step k, Buffers sets) override {
    return {matrix_of(2 * nb_ + 1, nb_),
            submit_panel(k, cost::factor_panel(count_rows(sets), nb_))};
  }

  Future<Buffer> solve_for_l(Step k, Buffer /*diagonal*/) override {
    return {part(k), submit_panel(k, cost::trsm(nb_, rows_from(k + 1, k)))};
  }

  std::shared_ptr<const Panel> read_panel(Step k, const Buffers& /*segments*/) const override {
    const auto panel = std::make_shared<PivotedPanel>(PivotedPanel{{k, part(k)}});
    panel->pivot_holders.reserve(static_cast<std::size_t>(tiling_.process_rows));
    const Row root = tiling_.row_of(k);
    for (const Row row : tiling_.rows()) {
      if (row != root && matrix_.pivot_rows[k][row] > 0) panel->pivot_holders.push_back(row);
    }
    return panel;
  }

  Future<Buffer> copy_pivot_rows(const Update& update) override {
    Future<Buffer> rows{matrix_of(matrix_.pivot_rows[update.panel->step][row_], width(update))};
    submit(kSwap, priorities_.swap, update, 0, rows.ready.expect());
    return rows;
  }

  Future<Buffers> swap_rows(const Update& update, Buffers pivot_rows) override {
    Future<Buffers> displaced{std::move(pivot_rows)};
    submit(kSwap, priorities_.swap, update, 0,
           displaced.value.empty() ? Callback() : displaced.ready.expect());
    return displaced;
  }

  Future<Buffer> solve_for_u(const Update& update) override {
    Future<Buffer> u{matrix_of(nb_, width(update))};
    submit(kTrsm, priorities_.trsm, update, cost::trsm(nb_, width(update)),
           tiling_.process_rows > 1 ? u.ready.expect() : Callback());
    return u;
  }

  Completion multiply(const Update& update, Buffer /*u*/, Buffer /*displaced*/) override {
    const Step k = update.panel->step;
    const Index rows = cancels(tiling_, update) ? 0 : rows_from(k + 1, k);
    const Index pieces = count_pieces(tiling_, update, rows);
    Completion done;
    for (Index i = 0; i < pieces; ++i) {
      submit(kUpdate, update.is_checksum ? priorities_.checksum : priorities_.update, update,
             cost::gemm((i + 1) * rows / pieces - i * rows / pieces, width(update), nb_),
             i + 1 == pieces ? done.expect() : Callback(), i > 0);
    }
    return done;
  }

  Completion code_l(const Panel& panel, double /*weight*/) override {
    const Step k = panel.step;
    return submit(kChecksum, k, priorities_.level(priorities_.checksum),
                  columns_[tiling_.group_of(k)], cost::axpy(rows_from(k + 1, k), nb_));
  }

 private:
  void set_row(Row row) override { row_ = row; }
  void wipe() override {}

  RestoreColumn source(Group g, Step step, const runtime::Codelet& codelet) override {
    return {.group = g, .step = step, .codelet = &codelet, .handle = columns_[g]};
  }

  RestoreColumn snapshot(const RestoreColumn& source) override {
    RestoreColumn copy = source;
    copy.handle = TimedWorkers::track();
    const std::array both{source.handle, copy.handle};
    workers_.submit({source.codelet, source.step, priorities_.level(priorities_.rebuild, true)},
                    both.data(), std::ssize(both));
    return copy;
  }

  Future<Buffer> add(const RestoreColumn& source, const Term& /*term*/, Segment segment,
                     std::optional<Buffer> /*sum*/) override {
    const Range<Index> cols = segment.of(tiling_.nb);
    const Index rows = tiling_.local_rows(row_);
    return {matrix_of(rows + rows_of_panel_code(source), cols.size()),
            submit(source, cost::axpy(rows, cols.size()))};
  }

  RestoreColumn target(Group g, Step step, const runtime::Codelet& codelet, bool beside) override {
    RestoreColumn room = source(g, step, codelet);
    if (beside) room.handle = TimedWorkers::track();
    return room;
  }

  Completion store(const RestoreColumn& target, Segment /*segment*/, Buffer /*sum*/,
                   bool /*is_last*/) override {
    return submit(target, 0);
  }

  void install(const RestoreColumn& target, std::optional<Step> /*factored_at*/,
               Index /*skipped_columns*/) override {
    workers_.submit({target.codelet, target.step, priorities_.level(priorities_.rebuild, true)},
                    &columns_[target.group], 1);
  }

  /// This rank's rows that step k works on, from tile row `first` down.
  Index rows_from(Step first, Step k) const {
    return std::max(tiling_.rows_in_step(row_, k) - tiling_.rows_above(row_, first), Index{0});
  }

  Index rows_of_panel_code(const RestoreColumn& column) const {
    const Range<Step> steps = tiling_.steps_of(column.group);
    if (column.step <= steps.first) return 0;
    return tiling_.rows_above(row_, column.step < steps.last ? tiling_.end() : steps.last) -
           tiling_.rows_above(row_, steps.first);
  }

  Index width(const Update& update) const {
    return update.groups.size() * nb_ - (update.ends_in_padding ? tiling_.padding() : 0);
  }

  // A row number takes the room of an entry.
  Buffer part(Step k) const {
    return matrix_.untouched.part(0, matrix_of(rows_from(k, k) + 1, nb_).size);
  }
  Buffer candidates(Index rows) const { return matrix_of(std::min(rows, nb_), nb_ + 1); }
  Index count_rows(const Buffers& sets) const {
    Index bytes = 0;
    for (const Buffer& set : sets) bytes += set.size;
    return bytes / candidates(1).size;
  }

  Completion submit(const runtime::Codelet& codelet, Step k, int level,
                    const runtime::Handle& column, Index cost) {
    Completion done;
    workers_.submit({&codelet, k, level, cost, done.expect()}, &column, 1);
    return done;
  }
  Completion submit_panel(Step k, Index cost) {
    return submit(kPanel, k, priorities_.level(priorities_.panel), columns_[tiling_.group_of(k)],
                  cost);
  }
  Completion submit(const RestoreColumn& column, Index cost) {
    return submit(*column.codelet, column.step, priorities_.level(priorities_.rebuild),
                  column.handle, cost);
  }
  void submit(const runtime::Codelet& codelet, Index priority, const Update& update, Index cost,
              Callback done, bool continues = false) {
    workers_.submit({&codelet, update.panel->step, priorities_.level(priority, update.urgent), cost,
                     std::move(done), continues},
                    &columns_[update.groups.first], update.groups.size());
  }

  const ModelledMatrix& matrix_;
  const Tiling& tiling_;
  Index nb_;
  const Priorities& priorities_;
  TimedWorkers& workers_;
  By<Group, runtime::Handle> columns_;
  Row row_;
};

}  // namespace

// In a random matrix, each row that is left is as likely to give the next pivot as any other.
ModelledMatrix::ModelledMatrix(const Tiling& tiles)
    : tiling(tiles),
      pivot_rows(tiles.end().value, By<Row, Index>(tiles.process_rows)),
      untouched(runtime::reserve(matrix_of(tiles.local_rows(Row(0)) + 1, tiles.nb).size)) {
  std::mt19937_64 random(1);
  for (const Step k : Range{Step(0), tiling.end() - 1}) {
    std::set<Index> rows;
    for (const Index col : Range{tiling.first_index(k), tiling.first_index(k + 1)})
      rows.insert(col + static_cast<Index>(random() >> 1) % (tiling.n - col));
    for (const Index row : rows) {
      if (row >= tiling.first_index(k + 1)) ++pivot_rows[k][tiling.owner(row)];
    }
  }
}

std::unique_ptr<LuTasks> make_modelled_lu(const ModelledMatrix& matrix,
                                          const Priorities& priorities, TimedWorkers& workers) {
  return std::make_unique<ModelledLu>(matrix, priorities, workers);
}

}  // namespace hotlu::simulation
