// What the tasks of all factorizations have in common.
#pragma once

#include "codelets/local_matrix.hpp"

namespace hotlu::codelets {

/// The root of step k is the rank of a slot that holds tile row k.
template <class T>
class LocalSteps {
 protected:
  using View = kernels::View<T>;

  LocalSteps(const Tiling& tiling, const Priorities& priorities, runtime::Executor& executor,
             const Checks& checks, bool is_lower = false)
      : tiles_(tiling, priorities, executor, checks, is_lower), tiling_(tiles_.tiling()) {}

  bool is_root(Step k) const { return tiles_.row() == tiling_.row_of(k); }

  /// The rank's rows of tile column k from the diagonal down, with their sums.
  View panel_rows(Step k) const {
    const Group g = tiling_.group_of(k);
    return tiles_.with_sums(tiles_.row(), {g, g + 1})
        .row_range(tiles_.rows_above(k), tiling_.rows_in_step(tiles_.row(), k));
  }
  Index part_bytes(Step k) const {
    return PanelPart<T>::bytes(tiling_, tiles_.row(), k, tiles_.sum_columns());
  }

  Completion submit_panel(Step k, Callback body) {
    const Group g = tiling_.group_of(k);
    Completion done;
    tiles_.submit(kPanel, k, tiles_.priorities().level(tiles_.priorities().panel), {g, g + 1},
                  std::move(body), done.expect(), false,
                  product_flops<T>(panel_rows(k).rows, tiling_.nb, tiling_.nb) / 2);
    return done;
  }
  void submit(const runtime::Codelet& codelet, Index priority, const Update& update, Callback body,
              Callback done, double flops, bool continues = false) {
    tiles_.submit(codelet, update.panel->step, tiles_.priorities().level(priority, update.urgent),
                  update.groups, std::move(body), std::move(done), continues, flops);
  }
  Index priority_of(const Update& update) const {
    return update.is_checksum ? tiles_.priorities().checksum : tiles_.priorities().update;
  }

  LocalMatrix<T> tiles_;
  const Tiling& tiling_;
};

}  // namespace hotlu::codelets
