// The tiles of one rank, and the way in which tasks are submitted on them.
#pragma once

#include "codelets/tiles.hpp"
#include "kernels/row_blocks.hpp"

namespace hotlu::codelets {

/// The tiles of one rank, as one column-major array, so that a task can span many of them.
///
/// A checksum column codes U in its own rows. While its group is being factored the code of L
/// grows beside it; at the group's end all but the diagonal block of that moves into the rows
/// below, where the code of U is zero.
template <class T>
class LocalMatrix final : public Tiles {
 public:
  using View = kernels::View<T>;

  LocalMatrix(const Tiling& tiling, const Priorities& priorities, runtime::Executor& executor);
  ~LocalMatrix() override;
  LocalMatrix(const LocalMatrix&) = delete;
  LocalMatrix& operator=(const LocalMatrix&) = delete;

  const Tiling& tiling() const { return tiling_; }
  const Priorities& priorities() const { return priorities_; }
  Row row() const { return row_; }
  Index rows_above(Step k) const { return tiling_.rows_above(row_, k); }

  /// Tile columns as the rank in process row `row` holds them.
  View view(Row row, Range<Group> groups) const;
  View view(Row row, Group g) const { return view(row, {g, g + 1}); }
  /// Tasks on the same tile column run in the order of their submission.
  void submit(const runtime::Codelet& codelet, Step step, int level, Range<Group> groups,
              Callback body, Callback done = {}, bool continues = false);
  /// Lets a task share a loop with the rank's idle workers.
  kernels::ParallelFor parallel_for() const;
  /// Submits a task of the caller's own on a tile column. It goes before all that can wait.
  void work_on(const runtime::Codelet& codelet, Step step, Group g, Callback body);

  /// No task changes the tiles until the result is let go, so any thread may read them.
  runtime::Handle hold() { return executor_.hold(handles_.items); }

  /// Has the system supply the memory of the tiles and of a few panels now, rather than piece by
  /// piece on the critical path. No task may be running.
  void claim_memory(Row row, Index panels, bool with_tiles);

  void set_row(Row row) override;
  void wipe() override;

  /// Adds weight * L to the code of L that the checksum column of the panel's group carries.
  Completion code_l(const Panel& panel, double weight);
  void drop_l_code(Group g) override { l_codes_[g] = {}; }
  RestoreColumn source(Group g, Step step, const runtime::Codelet& codelet) override;
  RestoreColumn snapshot(const RestoreColumn& source) override;
  Future<Buffer> add(const RestoreColumn& source, const Term& term, Range<Index> cols,
                     std::optional<Buffer> sum) override;
  RestoreColumn target(Group g, Step step, const runtime::Codelet& codelet, bool beside) override;
  Completion store(const RestoreColumn& target, Range<Index> cols, Buffer sum) override;
  void install(const RestoreColumn& target, std::optional<Step> factored_at) override;

 private:
  Buffer column(Group g) const;
  View in_column_layout(const Buffer& column) const;
  Completion submit(const RestoreColumn& column, Callback body);

  Tiling tiling_;
  Priorities priorities_;
  runtime::Executor& executor_;
  Row row_;
  Index stride_;
  Buffer memory_;
  By<Group, runtime::Handle> handles_;
  By<Group, Buffer> l_codes_;
};

}  // namespace hotlu::codelets
