#include "ft/lu/factors.hpp"

#include <numeric>

#include "codelets/layouts.hpp"
#include "ft/matrix/column_tasks.hpp"
#include "ft/recovery/plan_text.hpp"
#include "ft/session/collectives.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {

using codelets::as_matrix;
using kernels::Op;
using kernels::Triangle;

void await_factors(Attempt& attempt) {
  if (attempt.plan().stage == Stage::lost)
    throw Error(Status::unrecoverable, why_lost(attempt.plan()));
  attempt.wait_until([](RankProtocol& protocol) { return protocol.is_factored(); });
}

template <class T>
Factors<T>::Factors(Attempt& attempt, codelets::LocalMatrix<T>& tiles)
    : attempt_(attempt),
      tiles_(tiles),
      plan_(attempt.plan()),
      tiling_(plan_.problem.tiling),
      coords_(plan_.coords_of(attempt.self())) {
  await_factors(attempt);
}

template <class T>
UpperFactor Factors<T>::inspect() {
  By<Group, UpperFactor> parts(tiling_.groups().size());
  const auto inspect_column = [&](Group g) {
    const std::optional<Position> position = plan_.position_of(coords_->slot, g);
    const std::optional<Step> k = position ? plan_.problem.step_of(g, *position) : std::nullopt;
    if (!k) return;
    const View column = tiles_.view(coords_->row, g);
    const Index above = tiling_.rows_above(coords_->row, *k);
    const bool has_diagonal = tiling_.row_of(*k) == coords_->row;
    for (Index j = column.cols - 1; j >= 0; --j) {
      const Index col = tiling_.first_index(*k) + j;
      if (has_diagonal && column(above + j, j) == T(0)) parts[g].zero_pivot = col;
      if (col >= tiling_.n) continue;
      const View u = column.col_range(j, j + 1).top(has_diagonal ? above + j + 1 : above);
      parts[g].largest = kernels::larger(parts[g].largest, kernels::largest_entry(u));
    }
  };
  if (coords_)
    run_on_columns(attempt_, tiles_, codelets::kScale, Step(0), parts.ids(), inspect_column);

  const auto combine = [](const UpperFactor& a, const UpperFactor& b) {
    const bool a_is_first = a.zero_pivot && (!b.zero_pivot || a.zero_pivot < b.zero_pivot);
    return UpperFactor{kernels::larger(a.largest, b.largest), (a_is_first ? a : b).zero_pivot};
  };
  std::vector all{std::accumulate(parts.begin(), parts.end(), UpperFactor(), combine)};
  reduce(attempt_, all, combine);
  return all.front();
}

template <class T>
Dense<T> Factors<T>::apply(Op op, const Dense<T>& b) {
  width_ = b.cols;
  holder_.reset();
  x_ = codelets::allocate_matrix<T>(tiling_.padded(), width_);
  const View x = as_matrix<T>(x_, width_);
  kernels::copy<T>(b.view(), x.top(b.rows));
  kernels::fill(x.below(b.rows), 0);

  if (op == Op::none) {
    sweep(Triangle::unit_lower, op);  // X = inv(L) P^T B
    sweep(Triangle::upper, op);       // X = inv(U) X
  } else {
    map_columns(op, x);               // X = T^T B
    sweep(Triangle::upper, op);       // X = inv(U)^H X
    sweep(Triangle::unit_lower, op);  // X = P inv(L)^H X
  }

  const Buffer solved = broadcast(attempt_, *holder_, x_);
  Dense<T> y{tiling_.padded(), width_};
  kernels::copy<T>(as_matrix<T>(solved, width_), y.view());
  if (op == Op::none) map_columns(op, y.view());  // X = T X
  Dense<T> result{b.rows, width_};
  kernels::copy<T>(y.view(), result.view());
  return result;
}

template <class T>
void Factors<T>::sweep(Triangle triangle, Op op) {
  const bool ascends = (triangle == Triangle::unit_lower) == (op == Op::none);
  for (Index i = 0; i < tiling_.end().value; ++i) {
    const SolveStep step{tiling_, triangle, op, ascends ? Step(i) : tiling_.end() - (i + 1)};
    const Slot slot = *plan_.server(step.k);
    const Rank root = plan_.rank_at(slot, tiling_.row_of(step.k));
    if (holder_ && holder_ != root) {
      if (attempt_.self() == holder_) attempt_.send(root, x_);
      if (attempt_.self() == root) x_ = attempt_.receive(*holder_);
    }
    holder_ = root;

    if (attempt_.self() == root) {
      lead(step, slot);
    } else if (coords_ && coords_->slot == slot) {
      const Buffer work = attempt_.receive(root);
      multiply(step, work);
      attempt_.send(root, work);
    }
  }
}

// Each rank of the slot multiplies with its own rows of the tile column. Its work is X(k) on top
// of its rows of X.
template <class T>
void Factors<T>::lead(const SolveStep& step, Slot slot) {
  const Index nb = tiling_.nb;
  const View x = as_matrix<T>(x_, width_);
  std::vector<Index> pivots;
  attempt_.locked(
      [&](const RankProtocol& protocol) { pivots = protocol.slot_state()->log.pivots.at(step.k); });
  if (tiling_.process_rows == 1)
    return run(step, [&](View column) { step.solve_alone(column, pivots, x); });

  const auto solve_diagonal = [&] {
    run(step, [&](View column) { step.solve_diagonal(column, pivots, x); });
  };
  const auto match_rows = [&](Row p, const Buffer& work, auto visit) {
    const View rows = as_matrix<T>(work, width_).below(nb);
    tiling_.for_each_run(
        p, step.first_row(p), step.last_row(p), [&](Index local, Index global, Index count) {
          visit(x.below(global).top(count), rows.below(local - step.first_row(p)).top(count));
        });
  };

  if (!step.is_adjoint()) solve_diagonal();
  Buffer own;
  for (const Row p : tiling_.rows()) {
    const Buffer work =
        codelets::allocate_matrix<T>(nb + step.last_row(p) - step.first_row(p), width_);
    const View top = as_matrix<T>(work, width_).top(nb);
    step.is_adjoint() ? kernels::fill(top, 0) : kernels::copy<T>(step.tile_row(x), top);
    match_rows(p, work, [](View whole, View part) { kernels::copy<T>(whole, part); });
    if (p == coords_->row) {
      own = work;
    } else {
      attempt_.send(plan_.rank_at(slot, p), work);
    }
  }
  multiply(step, own);
  for (const Row p : tiling_.rows()) {
    const Buffer work = p == coords_->row ? own : attempt_.receive(plan_.rank_at(slot, p));
    if (step.is_adjoint()) {
      kernels::axpy<T>(1, as_matrix<T>(work, width_), step.tile_row(x));
    } else {
      match_rows(p, work, [](View whole, View part) { kernels::copy<T>(part, whole); });
    }
  }
  if (step.is_adjoint()) solve_diagonal();
}

template <class T>
void Factors<T>::multiply(const SolveStep& step, const Buffer& work) {
  const View both = as_matrix<T>(work, width_);
  run(step, [&](View column) {
    step.multiply(coords_->row, column, both.top(tiling_.nb), both.below(tiling_.nb));
  });
}

template <class T>
void Factors<T>::run(const SolveStep& step, const std::function<void(View column)>& body) {
  const Group g = tiling_.group_of(step.k);
  run_on_columns(attempt_, tiles_, codelets::kSolve, step.k, {g, g + 1},
                 [&](Group) { body(tiles_.view(coords_->row, g)); });
}

// Column `position` of a group's T is the vector that stands there.
template <class T>
void Factors<T>::map_columns(Op op, View x) const {
  const Index nb = tiling_.nb;
  for (const Group g : tiling_.groups()) {
    const Range<Step> steps = tiling_.steps_of(g);
    const View rows =
        x.row_range(tiling_.first_index(steps.first), tiling_.first_index(steps.last));
    Dense<T> mapped{rows.rows, rows.cols};
    const GroupCode code = plan_.code(g);
    for (const Position position : first_n<Position>(steps.size())) {
      for (Index j = 0; j < steps.size(); ++j) {
        const double weight = code.entry(plan_.table[g][position].vector, j);
        const auto [from, to] =
            op == Op::none ? std::pair(position.value, j) : std::pair(j, position.value);
        if (weight != 0)
          kernels::axpy<T>(weight, rows.below(from * nb), mapped.view().below(to * nb).top(nb));
      }
    }
    kernels::copy<T>(mapped.view(), rows);
  }
}

#define INSTANTIATE(T) template class Factors<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
