// The tasks of a QR step on one rank. ft/qr/qr.hpp puts them together.
#pragma once

#include "codelets/local_steps.hpp"
#include "codelets/tsqr.hpp"

namespace hotlu::codelets {

/// Functions only submit tasks. A panel is H = I - V T V^H, and each of its parts ends with T.
template <class T>
class LocalQr : private LocalSteps<T> {
 public:
  using Tree = std::shared_ptr<Tsqr<T>>;

  LocalQr(const Tiling& tiling, const Priorities& priorities, runtime::Executor& executor,
          const Checks& checks)
      : LocalSteps<T>(tiling, priorities, executor, checks) {}

  LocalMatrix<T>& tiles() { return tiles_; }

  // The panel; see Tsqr.
  Tree factor_blocks(Step k);
  /// The R is empty if the subtree has no rows.
  Future<Buffer> combine(Step k, const Tree& tree, Buffers children);
  Buffer turn(Step k, const Tree& tree);
  Future<Buffers> descend(Step k, const Tree& tree, Buffer descent, Index children);
  /// Returns this process row's part of the panel.
  Future<Buffer> finish_panel(Step k, const Tree& tree, Buffer descent);
  std::shared_ptr<const Panel> read_panel(Step k, const Buffers& segments) const;

  // An update, A = H^H A.
  /// Returns V^H A over this rank's rows.
  Buffer project(const Update& update);
  /// Adds the children's sums to the rank's own.
  Future<Buffer> add_up(const Update& update, Buffer own, Buffers children);
  /// On the root: returns W = T^H V^H A.
  Future<Buffer> apply_t(const Update& update, Buffer sum);
  /// A -= V W
  Completion multiply(const Update& update, Buffer w);

 private:
  using View = kernels::View<T>;
  using Base = LocalSteps<T>;
  using Base::is_root, Base::panel_rows, Base::submit, Base::submit_panel, Base::tiles_,
      Base::tiling_;

  /// The rows from the panel's diagonal tile down, with their sums.
  View view(const Update& update) const {
    return tiles_.with_sums(tiles_.row(), update.groups)
        .below(tiles_.rows_above(update.panel->step));
  }
  SummedColumns<T> summed(const Update& update) { return {tiles_, update.groups, tiling_.nb}; }
};

}  // namespace hotlu::codelets
