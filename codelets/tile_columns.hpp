// A rank's tile columns, whatever they hold, and the way in which tasks are submitted on them.
#pragma once

#include "codelets/checks.hpp"
#include "kernels/row_blocks.hpp"

namespace hotlu::codelets {

/// The real operations in a product of m x k with k x n.
template <class T>
double product_flops(Index m, Index n, Index k) {
  return (kernels::is_real<T> ? 2 : 8) * static_cast<double>(m * n) * static_cast<double>(k);
}

class TileColumns : public Tiles {
 public:
  TileColumns(const TileColumns&) = delete;
  TileColumns& operator=(const TileColumns&) = delete;

  const Priorities& priorities() const { return priorities_; }
  const Checks& checks() const { return checks_; }
  /// How many matrix columns of row sums lie in front of a tile column that takes updates.
  Index sum_columns() const { return checks_.are_on() ? 1 : 0; }
  Row row() const { return row_; }
  Range<Group> groups() const { return handles_.ids(); }

  /// Tasks on the same tile column run in the order of their submission.
  void submit(const runtime::Codelet& codelet, Step step, int level, Range<Group> groups,
              Callback body, Callback done = {}, bool continues = false, double flops = 0) {
    submit(codelet, step, level, {groups}, std::move(body), std::move(done), continues, flops);
  }
  void submit(const runtime::Codelet& codelet, Step step, int level,
              std::initializer_list<Range<Group>> runs, Callback body, Callback done = {},
              bool continues = false, double flops = 0);
  /// Submits a task at the priority of a panel.
  void submit_urgent(const runtime::Codelet& codelet, Step step, Range<Group> groups,
                     Callback body);
  /// Enters in the history a task that reverses the latest change.
  template <class Body>
  void note_undo(Step step, Range<Group> groups, Body body) {
    history.note(step, [=, this] { submit_urgent(kUndo, step, groups, body); });
  }
  /// Lets a task share a loop with the rank's idle workers.
  kernels::ParallelFor parallel_for() const;
  /// No task changes the tiles until the handle is released, so any thread may read them.
  runtime::Handle hold() { return executor_.hold(handles_.items); }

  /// The rank's own column with its seal. Use it in a task on that column, or during `hold`.
  std::shared_ptr<const SealedColumn> sealed(Group g) { return sealed(source(g, Step(0), kCheck)); }

  void seal(Group g) override;
  void check_all() override;
  void tamper(Group g, const std::function<void(AnyView)>& change) override;
  RestoreColumn snapshot(const RestoreColumn& source) override;

 protected:
  TileColumns(const Priorities& priorities, runtime::Executor& executor, Checks checks)
      : priorities_(priorities), executor_(executor), checks_(std::move(checks)) {}
  ~TileColumns() override;

  /// A leading dimension of an odd number of cache lines, so that columns do not share cache sets.
  template <class T>
  static Index stride_for(Index rows) {
    constexpr Index kLine = std::max<Index>(64 / sizeof(T), 8);
    return (ceil_div(rows, kLine) | 1) * kLine;
  }
  /// Appends tile columns that lie side by side, and returns their memory.
  Buffer add_columns(const std::vector<Index>& bytes);
  Buffer add_columns(Index count, Index bytes_each) {
    return add_columns(std::vector<Index>(static_cast<std::size_t>(count), bytes_each));
  }
  RestoreColumn own_column(Group g, Step step, const runtime::Codelet& codelet) const;
  /// Points `column` at newly allocated memory, in place of the rank's own tile column.
  void move_beside(RestoreColumn& column);
  Completion submit(const RestoreColumn& column, Callback body);

  virtual std::shared_ptr<const SealedColumn> sealed(const RestoreColumn& column) const = 0;
  /// Forgets all seals, since the columns no longer hold what was sealed.
  void unseal_all();
  // The tasks of `add`, `store` and `install`, with their checks.
  Completion submit_term(const RestoreColumn& source, Segment segment, Callback body);
  Completion submit_store(const RestoreColumn& target, bool is_last, Callback body);
  void submit_install(const RestoreColumn& target, Callback body);

  Row row_;

 private:
  Priorities priorities_;
  runtime::Executor& executor_;
  Checks checks_;
  std::vector<Buffer> memory_;
  By<Group, Buffer> columns_;
  By<Group, runtime::Handle> handles_;
  By<Group, std::shared_ptr<Seal>> seals_;
};

}  // namespace hotlu::codelets
