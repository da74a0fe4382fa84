#include "ft/factors/inverse.hpp"

#include <numeric>

#include "ft/matrix/dealt_columns.hpp"
#include "ft/program/column_tasks.hpp"
#include "ft/solve/saved_factors.hpp"

namespace hotlu::ft {

using kernels::Op;
using kernels::Triangle;

std::map<Rank, std::vector<Step>> diagonal_steps(const MatrixPlan& plan, Step first) {
  std::map<Rank, std::vector<Step>> steps;
  for (const Step k : Range{first, plan.end()})
    steps[plan.rank_at(*plan.server(k), plan.problem.tiling.row_of(k))].push_back(k);
  return steps;
}

template <class T>
Inverse<T>::Inverse(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles,
                    const Factors& factors)
    : attempt_(attempt),
      plan_(plan),
      tiling_(plan_.problem.tiling),
      method_(factors.method),
      mixes_(all_mixes(factors, plan)) {
  RowSwaps swaps = factors.swaps;
  while (std::ssize(swaps) < tiling_.padded())
    swaps.push_back(static_cast<std::int32_t>(swaps.size()));
  std::vector<Index> origin(swaps.size());
  std::iota(origin.begin(), origin.end(), 0);
  for (std::size_t i = 0; i < swaps.size(); ++i)
    std::swap(origin[i], origin[static_cast<std::size_t>(swaps[i])]);
  for (const auto& [rank, steps] : diagonal_steps(plan_)) {
    DiagonalRows& held = diagonal_[rank];
    for (const Step k : steps) {
      for (const Index row : Range{tiling_.first_index(k), tiling_.first_index(k + 1)}) {
        held.rows.push_back(row);
        held.before_swaps.push_back(origin[static_cast<std::size_t>(row)]);
      }
    }
  }
  if (const auto coords = plan_.coords_of(attempt.self())) {
    check_tiles(attempt, tiles);
    sweeps_.emplace(attempt, plan, tiles, *coords, std::move(swaps));
  }
}

// For LU, inv(A) = T inv(L U) P^T. The rows are permuted on their way to the diagonal tiles, or
// back.
template <class T>
void Inverse<T>::solve(Op op, const Partition& owners, kernels::View<T> x) {
  const auto own = diagonal_.find(attempt_.self());
  const Packed<T> held(own == diagonal_.end() ? 0 : std::ssize(own->second.rows), owners.total());
  const auto submatrices = [&](bool are_swapped) {
    std::vector<Submatrix<T>> all;
    for (const auto& [rank, part] : diagonal_)
      all.push_back({rank, are_swapped ? part.before_swaps : part.rows, {0, owners.total()}, held});
    return all;
  };

  if (method_ != Method::qr || op == Op::adjoint) kernels::fill(x.below(tiling_.n), 0);
  if (op == Op::adjoint) map_columns(op, x);
  scatter<T>(attempt_, owners, x, submatrices(op == Op::none));
  if (sweeps_) sweep(op, held.view);
  collect(attempt_, owners, submatrices(op == Op::adjoint), x);
  if (op == Op::none) map_columns(op, x);
}

template <class T>
void Inverse<T>::sweep(Op op, kernels::View<T> x) {
  switch (method_) {
    case Method::lu:
      if (op == Op::none) return sweeps_->solve(op, {Triangle::unit_lower, Triangle::upper}, x);
      return sweeps_->solve(op, {Triangle::upper, Triangle::unit_lower}, x);
    case Method::cholesky:
      sweeps_->solve(Op::none, {Triangle::lower}, x);
      return sweeps_->solve(Op::adjoint, {Triangle::lower}, x);
    case Method::qr: return sweeps_->solve(op, {Triangle::upper}, x);
  }
}

// X = op(T1 T2 ...) X
template <class T>
void Inverse<T>::map_columns(Op op, kernels::View<T> x) const {
  const Index nb = tiling_.nb;
  for (std::size_t count = 0; count < mixes_.size() && !x.empty(); ++count) {
    const ColumnMix& mix = mixes_[op == Op::none ? mixes_.size() - 1 - count : count];
    const kernels::View<T> rows =
        x.row_range(tiling_.first_index(mix.columns.first), tiling_.first_index(mix.columns.last));
    const Packed<T> before = Packed<T>::copy_of(rows);
    kernels::fill(rows, 0);
    for (const Index from : first_n<Index>(mix.columns.size())) {
      for (const Index to : first_n<Index>(mix.columns.size())) {
        const double weight = op == Op::none ? mix.view()(to, from) : mix.view()(from, to);
        if (weight != 0)
          attempt_.checks().template axpy<T>(codelets::place::kSolve, weight,
                                             before.view.below(from * nb),
                                             rows.below(to * nb).top(nb));
      }
    }
  }
}

#define INSTANTIATE(T) template class Inverse<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
