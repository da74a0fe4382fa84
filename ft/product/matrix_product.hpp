// One product, from loading its operands to the check of its result.
#pragma once

#include "ft/checkpoint/saving.hpp"
#include "ft/product/column_scales.hpp"
#include "ft/product/gemm.hpp"
#include "ft/product/stored_matrix.hpp"

namespace hotlu::ft {

/// How far a product has got. It is plain data, and part of the job's state (ft/job/state.hpp).
struct Multiplying {
  /// What is to be done in the next commit.
  enum class Stage { load, multiply, store, check };

  Stage stage = Stage::load;
  Call work{-1};  ///< The job's matrix that has A, B and the sums of their product.
  std::vector<ColumnScale> scales;
  StoredMatrix result;

  /// The matrix that the job must keep. `work` is kept until the result is encoded, so there is no
  /// moment at which a death loses both.
  Call needed() const { return stage == Stage::check ? result.id : work; }
};

/// Moves a product on by one commit (a collective call). All progress lies in `Multiplying`, so a
/// MatrixProduct may be made anew for each commit.
template <class T>
struct MatrixProduct {
  /// After the last stage, returns the residual of `check_product`. Collective.
  std::optional<double> advance(Multiplying& progress, const Resumption& resumption,
                                Seconds& seconds);
  /// Renews the protection of a caller's arrays, while the steps are taken.
  void protect_operands(Attempt& attempt, const Multiplying& progress);
  /// The sum of the steps up to the plan's stop. The operands are not part of it.
  Snapshot snapshot(Attempt& attempt, const Multiplying& progress);

  Session& session;
  ProductOperands<T> operands;
  Tiling rows;  ///< The rows of A and of the result.
  Problem work_problem;
  Problem result_problem;
  codelets::Priorities priorities;
  /// The tiles of the result, if they have been allocated ahead of their use.
  std::shared_ptr<Storage<T>>& storage;

 private:
  using Work = CodedMatrix<Gemm<T>>;

  std::vector<ColumnScale> load(Attempt& attempt, const Work& work, const Resumption& resumption,
                                double& untimed);
  void read_saved(Attempt& attempt, const Destination<T>& c, const Resumption& resumption,
                  const std::vector<ColumnScale>& scales);
  void copy_result(Attempt& attempt, const Multiplying& progress, Destination<T> to);
  std::shared_ptr<Storage<T>> result_storage();
};

}  // namespace hotlu::ft
