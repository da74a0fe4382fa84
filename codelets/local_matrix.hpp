// The tiles of one rank in an LU factorization.
#pragma once

#include "codelets/tile_columns.hpp"

namespace hotlu::codelets {

/// The tiles of one rank, as one column-major array, so that a task can span many of them.
///
/// A checksum column codes U in its own rows. While its group is being factored the code of L
/// grows beside it; at the group's end all but the diagonal block of that moves into the rows
/// below, where the code of U is zero.
template <class T>
class LocalMatrix final : public TileColumns {
 public:
  using View = kernels::View<T>;

  LocalMatrix(const Tiling& tiling, const Priorities& priorities, runtime::Executor& executor);

  const Tiling& tiling() const { return tiling_; }
  Index rows_above(Step k) const { return tiling_.rows_above(row_, k); }

  /// Tile columns as the rank in process row `row` holds them.
  View view(Row row, Range<Group> groups) const;
  View view(Row row, Group g) const { return view(row, {g, g + 1}); }

  /// Has the system supply the memory of the tiles and of a few panels now, rather than piece by
  /// piece on the critical path. No task may be running.
  void claim_memory(Row row, Index panels, bool with_tiles);

  void set_row(Row row) override;
  void wipe() override;

  /// Adds weight * L to the code of L that the checksum column of the panel's group carries.
  Completion code_l(const Panel& panel, double weight);
  void drop_l_code(Group g) override { l_codes_[g] = {}; }
  RestoreColumn source(Group g, Step step, const runtime::Codelet& codelet) override;
  Future<Buffer> add(const RestoreColumn& source, const Term& term, Range<Index> cols,
                     std::optional<Buffer> sum) override;
  RestoreColumn target(Group g, Step step, const runtime::Codelet& codelet, bool beside) override;
  Completion store(const RestoreColumn& target, Range<Index> cols, Buffer sum) override;
  void install(const RestoreColumn& target, std::optional<Step> factored_at) override;

 private:
  View in_column_layout(const Buffer& column) const;

  Tiling tiling_;
  Index stride_;
  Buffer memory_;
  By<Group, Buffer> l_codes_;
};

}  // namespace hotlu::codelets
