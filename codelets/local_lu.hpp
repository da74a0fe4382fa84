// The tasks of an LU step on the tiles of a LocalMatrix.
#pragma once

#include "codelets/local_steps.hpp"
#include "codelets/lu_tasks.hpp"

namespace hotlu::codelets {

template <class T>
class LocalLu final : public LuTasks, private LocalSteps<T> {
 public:
  LocalLu(const Tiling& tiling, const Priorities& priorities, runtime::Executor& executor,
          const Checks& checks)
      : LocalSteps<T>(tiling, priorities, executor, checks) {}

  LocalMatrix<T>& tiles() override { return tiles_; }

  Future<Buffer> factor_panel(Step k) override;
  Future<Buffer> nominate(Step k) override;
  Future<Buffer> choose_among(Step k, Buffers candidates) override;
  Future<Buffer> factor_diagonal(Step k, Buffers candidates) override;
  Future<Buffer> solve_for_l(Step k, Buffer diagonal) override;
  std::shared_ptr<const Panel> read_panel(Step k, const Buffers& segments) const override;

  Future<Buffer> copy_pivot_rows(const Update& update) override;
  Future<Buffers> swap_rows(const Update& update, Buffers pivot_rows) override;
  Future<Buffer> solve_for_u(const Update& update) override;
  Completion multiply(const Update& update, Buffer u, Buffer displaced) override;
  Completion code_l(const Panel& panel, double weight) override {
    return tiles_.code_l(panel, weight);
  }

 private:
  using View = kernels::View<T>;
  using Base = LocalSteps<T>;
  using Base::is_root, Base::panel_rows, Base::submit, Base::submit_panel, Base::tiles_,
      Base::tiling_;

  // These views include the row sums.
  View view(const Update& update) const;
  View tile_row(const Update& update) const;
  SummedColumns<T> summed(const Update& update) { return {tiles_, update.groups, tiling_.nb}; }
  Buffer allocate_part(Step k) const { return runtime::allocate(this->part_bytes(k)); }
};

}  // namespace hotlu::codelets
