// The `swap`, `trsm` and `update` tasks of LocalMatrix, which apply panel k to a block A:
//
//   A = P A,   A(k, :) = inv(L(k, k)) A(k, :),   A(k+1:, :) -= L(k+1:, k) A(k, :)
#pragma once

#include "codelets/layouts.hpp"
#include "codelets/local_matrix.hpp"
#include "kernels/blas.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {

template <class T>
Buffer LocalMatrix<T>::offer_pivot_rows(const Update& update, Callback done) {
  const View a = view(update);
  Buffer offer = allocate_matrix<T>(std::ssize(update.panel->trades[row_]), a.cols);
  submit(
      kSwap, priorities_.swap, update,
      [a, offer, panel = update.panel, row = row_] {
        kernels::gather_rows<T>(a, panel->trades[row], as_matrix<T>(offer, a.cols));
      },
      std::move(done));
  return offer;
}

// An answer is U on top of the rows that replace the offered ones.
template <class T>
By<Row, Buffer> LocalMatrix<T>::solve_for_u(const Update& update, By<Row, Buffer> offers,
                                            Callback done) {
  const auto& panel = update.panel;
  const View a = view(update);
  const View u = a.below(above(panel->step)).top(tiling_.nb);

  By<Row, Buffer> answers(tiling_.process_rows);
  std::vector<kernels::RemoteRows<T>> remote;
  for (const Row p : tiling_.rows()) {
    if (p == row_) continue;
    answers[p] = allocate_matrix<T>(u.rows + std::ssize(panel->trades[p]), a.cols);
    remote.push_back({panel->trades[p], as_matrix<T>(offers[p], a.cols),
                      as_matrix<T>(answers[p], a.cols).below(u.rows)});
  }

  submit(kSwap, priorities_.swap, update,
         [a, u, panel, remote, offers = std::move(offers), row = row_] {
           kernels::swap_rows<T>(u, panel->shifts, a, panel->trades[row], remote);
         });
  submit(
      kTrsm, priorities_.trsm, update,
      [u, panel, answers] {
        std::get<kernels::UnitLower<T>>(panel->lower).solve(u);
        for (const Buffer& answer : answers) {
          if (answer.data) kernels::copy<T>(u, as_matrix<T>(answer, u.cols).top(u.rows));
        }
      },
      std::move(done));
  return answers;
}

template <class T>
void LocalMatrix<T>::multiply(const Update& update, Buffer answer, Callback done) {
  const Step k = update.panel->step;
  const Index nb = tiling_.nb;
  const bool is_root = row_ == tiling_.row_of(k);
  const View a = view(update);
  const View u = is_root ? a.below(above(k)) : as_matrix<T>(answer, a.cols);
  // After a group's last step its checksum is zero below the diagonal, with no need to compute it.
  const bool cancels = k + 1 == tiling_.steps_of(update.groups.first).last;
  const View trailing = a.below(cancels ? a.rows : above(k + 1));

  submit(
      kUpdate, update.is_checksum ? priorities_.checksum : priorities_.update, update,
      [a, u, trailing, nb, is_root, answer = std::move(answer), panel = update.panel, row = row_] {
        if (!is_root) kernels::scatter_rows<T>(u.below(nb), panel->trades[row], a);
        kernels::gemm<T>(-1, kernels::Op::none, PanelPart<T>(panel->part, nb).below, u.top(nb),
                         trailing);
      },
      std::move(done));
}

}  // namespace hotlu::codelets
