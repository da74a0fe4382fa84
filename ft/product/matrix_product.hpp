// One product, from loading its operands to the check of its result.
#pragma once

#include "ft/product/column_scales.hpp"
#include "ft/product/gemm.hpp"
#include "ft/product/stored_matrix.hpp"

namespace hotlu::ft {

/// The functions are collective, and throw the same Error on all members.
template <class T>
class MatrixProduct {
 public:
  /// The shapes must fit each other and `problem`.
  MatrixProduct(Session& session, ProductOperands<T> operands, const Tiling& rows,
                const Problem& problem, const codelets::Priorities& priorities);

  /// `result` must have the rows that this was given.
  void compute(StoredMatrix<T>& result);
  /// See `check_product`.
  double check(StoredMatrix<T>& result);
  /// Of `compute`, less the loading and what serves only the check.
  double seconds() const { return seconds_ - input_seconds_; }

 private:
  void load(Attempt& attempt, const MatrixPlan& plan, StoredMatrix<T>& result);
  void store(Attempt& attempt, const CodedMatrix& work, Destination<T> to);
  void protect_operands(Attempt& attempt);

  Session& session_;
  ProductOperands<T> operands_;
  Tiling rows_;
  Problem problem_;
  codelets::Priorities priorities_;
  std::shared_ptr<Gemm<T>> gemm_;
  std::vector<ColumnScale> scales_;
  double seconds_ = 0;
  double input_seconds_ = 0;
};

}  // namespace hotlu::ft
