// The tasks of C = A B on one rank. ft/product/gemm.hpp makes a step of them.
#pragma once

#include <map>

#include "codelets/constant_tiles.hpp"

namespace hotlu::codelets {

/// The groups under the erasure code are A's, then B's. Any matrix to add is stored below B.
///
/// Beside each tile column of B lies a tile column of C. C has no checksums, since a floating-point
/// sum would round. A tile column of C starts from zero at the first step that reaches it.
template <class T>
class LocalProduct final : public ConstantTiles<T> {
 public:
  using View = kernels::View<T>;

  /// `rows` and `cols` tile the rows and columns of C, and `inner` tiles the columns of A.
  LocalProduct(const Tiling& rows, const Tiling& inner, const Tiling& cols, bool adds,
               const Priorities& priorities, runtime::Executor& executor, const Checks& checks);

  // Tile columns as a process row holds them. `a` takes a group of A, and the others a group of B.
  View a(Row row, Group g) const { return this->view(g).top(rows_.rows_without_padding(row)); }
  View b(Row row, Group g) const { return this->view(g).top(inner_.rows_without_padding(row)); }
  View added(Row row, Group g) const;
  View c(Row row, Group g) const;
  /// The rank's own number for the tile column of C beside a group of B.
  Group group_of_c(Group g) const { return g + cols_.groups().size(); }
  /// How many columns of A step k uses.
  Index depth(Step k) const { return std::min(inner_.nb, inner_.n - inner_.first_index(k)); }

  /// Returns this process row's part of tile column k of A. With checks on, the row sums come
  /// first in the buffer, and the largest size of a row comes last.
  Future<Buffer> copy_panel(Step k);
  /// Copies tile row k of B for the slot. Only the rank that holds that tile row calls this.
  Future<Buffer> copy_row_of_b(const Update& update);
  /// Adds step k's term to C. Columns that have that term already are skipped, so a step can be
  /// repeated after a failure with no undoing.
  Completion multiply(const Update& update, Buffer row_of_b);

  /// The first step that a tile column of C has had, if it has had any. Earlier steps are missing.
  std::optional<Step> first_step(Group g) const;
  /// Adds to a tile column of C the terms of missed `steps`, which end where its own steps begin.
  void add_earlier_steps(Group g, Range<Step> steps, Buffer product);

  using TileColumns::sealed;
  SummedColumn<T> summed(Group g) const;
  void seal_loaded(Group g, Step step) override;
  void set_row(Row row) override;
  void wipe() override;
  void tamper(Group g, const std::function<void(AnyView)>& change) override;

 private:
  /// A tile column of C that has begun.
  struct Progress {
    Range<Step> steps;
    /// With checks on, a Digest for each of the rank's tiles of B, so that a corrupted tile is
    /// found before it reaches another rank.
    Buffer digests_of_b;
  };

  std::shared_ptr<const SealedColumn> sealed(const RestoreColumn& column) const override;
  Range<Group> groups_of_c(Range<Group> groups) const;
  /// The column of C starts from zero, unless it was loaded with the terms of the steps `had`.
  Progress& begin(Group g, Range<Step> had);
  Progress& begin(Group g, Step k) { return begin(g, {k, k}); }
  /// The view includes the row sums.
  View columns_of_c(const Update& update) const;

  Tiling rows_;
  Tiling inner_;
  Tiling cols_;
  std::map<Group, Progress> progress_;
};

}  // namespace hotlu::codelets
