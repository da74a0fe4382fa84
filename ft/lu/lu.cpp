// The LU step. Every rank of a slot (process column) runs these routines, on its own rows. Pivots
// are never applied to the left, so a finished panel never changes. The solves are in ft/factors.
#include "ft/lu/lu.hpp"

namespace hotlu::ft {

// A(k:, k) = P L(k:, k) U(k, k)
Routine LuAlgorithm::make_panel(Exchange& slot, Step k) {
  if (slot.is_alone()) co_return tasks_->factor_panel(k);

  // Candidates for the pivot rows meet on their way up a tree, and the root factors the winners.
  Future<Buffer> best = tasks_->nominate(k);
  Buffers candidates = co_await slot.receive_from_children();
  candidates.insert(candidates.begin(), best.value);
  if (slot.is_root()) {
    best = tasks_->factor_diagonal(k, candidates);
  } else {
    if (candidates.size() > 1) best = tasks_->choose_among(k, candidates);
    slot.send_to_parent(best);
  }
  const Buffer diagonal = co_await slot.broadcast(best);

  // L(k+1:, k) = (P^T A)(k+1:, k) inv(U(k, k))
  co_return tasks_->solve_for_l(k, diagonal);
}

Routine LuAlgorithm::update(Exchange& slot, codelets::Update update) {
  // A = P^T A,  U(k, :) = inv(L(k, k)) A(k, :)
  const std::vector<Row>& holders = codelets::pivot_holders(*update.panel);
  Future<Buffer> own_rows;
  if (slot.is_among(holders)) own_rows = tasks_->copy_pivot_rows(update);
  const Buffers pivot_rows = co_await slot.gather(holders, own_rows);
  Future<Buffers> displaced;
  Future<Buffer> solved;
  if (slot.is_root()) {
    displaced = tasks_->swap_rows(update, pivot_rows);
    solved = tasks_->solve_for_u(update);
  }
  const Buffer u = co_await slot.broadcast(solved);
  const Buffer rows = co_await slot.scatter(holders, displaced);

  // A(k+1:, :) -= L(k+1:, k) U(k, :)
  co_return {{}, tasks_->multiply(update, u, rows)};
}

}  // namespace hotlu::ft
