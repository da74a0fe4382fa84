// The LU step. Every rank of a slot runs these routines, on its own rows. Pivots are never applied
// to the left, so a finished panel never changes. The solves are in factors.cpp.
#include "ft/lu/lu.hpp"

namespace hotlu::ft {

// A(k:, k) = P L(k:, k) U(k, k)
template <class T>
Routine Lu<T>::make_panel(Exchange& slot, Step k) {
  const By<Row, Buffer> rows = co_await slot.gather(tasks_.copy_panel_rows(k));
  Future<By<Row, Buffer>> parts;
  if (slot.is_root()) parts = tasks_.factor_panel(k, rows);
  const Buffer part = co_await slot.scatter(parts);
  co_return {part, slot.is_root() ? parts.ready : tasks_.store_panel(k, part)};
}

template <class T>
Routine Lu<T>::update(Exchange& slot, codelets::Update update) {
  // A = P^T A,  U(k, :) = inv(L(k, k)) A(k, :)
  const By<Row, Buffer> pivot_rows = co_await slot.gather(tasks_.copy_pivot_rows(update));
  Future<By<Row, Buffer>> replies;
  if (slot.is_root()) replies = tasks_.solve_for_u(update, pivot_rows);
  const Buffer u_and_rows = co_await slot.scatter(replies);

  // A(k+1:, :) -= L(k+1:, k) U(k, :)
  co_return {{}, tasks_.multiply(update, u_and_rows)};
}

#define INSTANTIATE(T) template class Lu<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
