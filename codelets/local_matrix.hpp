// The tiles of one rank in a factorization.
#pragma once

#include "codelets/layouts.hpp"
#include "codelets/tile_columns.hpp"

namespace hotlu::codelets {

/// The tiles of one rank, as one column-major array, so that a task can span many of them.
///
/// A checksum column's tiles hold the checksum of U. While its group is being factored, the
/// checksum of L (the `panel_code`) grows in a separate buffer. At the group's end that is copied
/// below the diagonal block, where the checksum of U is zero. Only its diagonal block stays in the
/// buffer. QR's reflectors and R are held as L and U are.
///
/// A matrix that `is_lower` has no U, and its L has a diagonal. Each tile column is then an array
/// of its own, without the rows above its group's diagonal block.
template <class T>
class LocalMatrix final : public TileColumns {
 public:
  using View = kernels::View<T>;

  LocalMatrix(const Tiling& tiling, const Priorities& priorities, runtime::Executor& executor,
              const Checks& checks, bool is_lower = false);

  const Tiling& tiling() const { return tiling_; }
  bool is_lower() const { return is_lower_; }
  Index rows_above(Step k) const { return tiling_.rows_above(row_, k); }
  /// How many of its first rows a rank leaves out of a tile column.
  Index rows_left_out(Group g) const {
    return is_lower_ ? tiling_.steps_of(g).first.value / tiling_.process_rows * tiling_.nb : 0;
  }

  /// A tile column as the rank in process row `row` holds it. The rows that are left out count, but
  /// must not be touched.
  View view(Row row, Group g) const { return entries(with_sums(row, {g, g + 1})); }
  /// Neighbouring tile columns, each with its row sums in front. Only one, if `is_lower`.
  View with_sums(Row row, Range<Group> groups) const;
  SummedColumn<T> summed(Group g) { return summed(source(g, Step(0), kCheck)); }
  PanelPart<T> part_of(const Buffer& panel, Step k) const {
    return {panel, tiling_, row_, k, sum_columns()};
  }

  /// Has the system supply the memory of the tiles and of a few panels now, rather than piece by
  /// piece on the critical path. No task may be running.
  void claim_memory(Row row, Index panels, bool with_tiles);

  void set_row(Row row) override;
  void wipe() override;

  /// Adds weight * L to the code of L that the checksum column of the panel's group carries.
  Completion code_l(const Panel& panel, double weight);
  void drop_panel_code(Group g) override { panel_codes_[g] = {}; }
  RestoreColumn source(Group g, Step step, const runtime::Codelet& codelet) override;
  Future<Buffer> add(const RestoreColumn& source, const Term& term, Segment segment,
                     std::optional<Buffer> sum) override;
  RestoreColumn target(Group g, Step step, const runtime::Codelet& codelet, bool beside) override;
  Completion store(const RestoreColumn& target, Segment segment, Buffer sum, bool is_last) override;
  void install(const RestoreColumn& target, std::optional<Step> factored_at,
               Index skipped_columns) override;

 private:
  Index width() const { return tiling_.nb + sum_columns(); }
  View entries(View column) const { return column.col_range(sum_columns(), width()); }
  Index stride_of(Group g) const {
    return stride_for<T>(tiling_.local_rows(Row(0)) - rows_left_out(g));
  }
  View in_column_layout(const RestoreColumn& column) const;
  /// As the public function, in the rows that a tile column has.
  Index rows_above(Group g, Step k) const {
    return std::max(rows_above(k) - rows_left_out(g), Index{0});
  }
  View in_code_layout(const Buffer& code) const { return as_matrix<T>(code, width()); }
  Buffer reserve_code(Index rows) const {
    return runtime::reserve(rows * width() * Index{sizeof(T)});
  }
  SummedColumn<T> summed(const RestoreColumn& column) const;
  std::shared_ptr<const SealedColumn> sealed(const RestoreColumn& column) const override {
    return std::make_shared<SummedColumn<T>>(summed(column));
  }

  Tiling tiling_;
  bool is_lower_;
  Buffer memory_;
  By<Group, Index> offsets_;  ///< Of the tile columns in `memory_`, in entries.
  By<Group, Buffer> panel_codes_;
};

}  // namespace hotlu::codelets
