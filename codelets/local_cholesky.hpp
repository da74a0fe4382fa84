// The tasks of a Cholesky step on one rank. ft/cholesky/cholesky.hpp puts them together.
#pragma once

#include "codelets/local_steps.hpp"

namespace hotlu::codelets {

template <class T>
using WeightedTiles = std::vector<std::pair<double, kernels::View<T>>>;

/// Functions only submit tasks. A pivot that is not positive leaves -1 on the diagonal of L, and
/// makes the rest of its panel that of the identity.
template <class T>
class LocalCholesky : private LocalSteps<T> {
 public:
  /// If the matrix `is_coded`, all columns of a group are updated in the same rows.
  LocalCholesky(const Tiling& tiling, bool is_coded, const Priorities& priorities,
                runtime::Executor& executor, const Checks& checks)
      : LocalSteps<T>(tiling, priorities, executor, checks, true), is_coded_(is_coded) {}

  LocalMatrix<T>& tiles() { return tiles_; }

  /// On the root: returns L(k, k)^H, on top of the tile as it was.
  Future<Buffer> factor_diagonal(Step k);
  /// Returns this process row's part of the panel.
  Future<Buffer> solve_for_l(Step k, Buffer diagonal);
  std::shared_ptr<const Panel> read_panel(Step k, const Buffers& segments) const;

  // Tile column j is updated with L(j, k)^H, and a checksum with a weighted sum of such tiles.

  /// Whether an update can read those tiles where they lie in the panel, and needs no adjoints.
  bool reads_panel_in_place() const {
    return tiling_.process_rows == 1 && !is_coded_ && !tiles_.checks().are_on();
  }
  /// The process rows other than the root's that hold some of those tiles.
  std::vector<Row> holders(const Update& update) const;
  /// This rank's terms of the sums.
  Future<Buffer> copy_terms(const Update& update);
  /// On the root: adds its own terms and those of the holders, and returns the adjoints of the
  /// sums.
  Future<Buffer> add_terms(const Update& update, Buffers of_holders);
  Completion multiply(const Update& update, const Buffer& adjoints);

 private:
  using View = kernels::View<T>;
  using Base = LocalSteps<T>;
  using Base::is_root, Base::panel_rows, Base::submit, Base::submit_panel, Base::tiles_,
      Base::tiling_;

  /// A tile of the panel, and its weight in the sum for a group.
  struct Term {
    Group group;
    Step tile;
    double weight;
  };

  std::vector<Term> terms_in(const Update& update, Row row) const;
  /// The groups for which a process row has terms. Its buffer has a tile for each.
  std::vector<Group> groups_in(const Update& update, Row row) const;
  std::map<Group, WeightedTiles<T>> own_terms(const Update& update) const;
  TileUpdate<T> product_for(const Update& update, Group g, const Buffer& adjoints);
  Index adjoint_bytes() const;

  bool is_coded_;
};

}  // namespace hotlu::codelets
