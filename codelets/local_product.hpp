// The tasks of C = A B on one rank. ft/product/gemm.hpp puts those of a step together.
#pragma once

#include <map>

#include "codelets/constant_tiles.hpp"

namespace hotlu::codelets {

/// The coded groups are those of A, and then those of B, with the matrix to add below it.
///
/// Each tile column of B has one of C beside it, which no code covers, since a sum of numbers would
/// round. A tile column of C begins as zeros with whichever step reaches it first.
template <class T>
class LocalProduct final : public ConstantTiles<T> {
 public:
  using View = kernels::View<T>;

  /// C has the rows of `rows` and the columns of `cols`, and `inner` is the columns of A.
  LocalProduct(const Tiling& rows, const Tiling& inner, const Tiling& cols, bool adds,
               const Priorities& priorities, runtime::Executor& executor, const Checks& checks);

  // Tile columns as this process row holds them. All but A's go by the group of B.
  View a(Row row, Group g) const { return this->view(g).top(rows_.rows_without_padding(row)); }
  View b(Row row, Group g) const { return this->view(g).top(inner_.rows_without_padding(row)); }
  View added(Row row, Group g) const;
  View c(Row row, Group g) const;
  /// The rank's own number for the tile column of C beside a group of B.
  Group group_of_c(Group g) const { return g + cols_.groups().size(); }
  /// The columns of A in step k.
  Index depth(Step k) const { return std::min(inner_.nb, inner_.n - inner_.first_index(k)); }

  /// Returns this process row's part of tile column k of A. With checks on, its row sums come
  /// before it, and the largest size of a row after it.
  Future<Buffer> copy_panel(Step k);
  /// On the rank that holds tile row k of B.
  Future<Buffer> copy_row_of_b(const Update& update);
  /// Does nothing to columns that have had the step, so a step that is taken again needs no
  /// undoing.
  Completion multiply(const Update& update, Buffer row_of_b);

  /// After the last step: a tile column of C lacks the steps before this one.
  Step first_step(Group g) const;
  /// Adds the product of these steps, which end at `first_step`.
  void add_earlier_steps(Group g, Range<Step> steps, Buffer product);

  using TileColumns::sealed;
  SummedColumn<T> summed(Group g) const;
  void set_row(Row row) override;
  void wipe() override;
  void flip(Group g, Index bit) override;

 private:
  /// A tile column of C that has begun.
  struct Progress {
    Range<Step> steps;
    /// With checks on, a Digest for each of the rank's tiles of B, so that a change in one is found
    /// before it reaches another rank.
    Buffer digests_of_b;
  };

  std::shared_ptr<const SealedColumn> sealed(const RestoreColumn& column) const override;
  Range<Group> groups_of_c(Range<Group> groups) const;
  Progress& begin(Group g, Step k);
  /// With their row sums.
  View columns_of_c(const Update& update) const;

  Tiling rows_;
  Tiling inner_;
  Tiling cols_;
  std::map<Group, Progress> progress_;
};

}  // namespace hotlu::codelets
