// The Cholesky step. Every rank of a slot (process column) runs these routines, on its own rows. A
// sum of columns in the place of one would not leave the matrix Hermitian, so none is replaced.
#pragma once

#include "codelets/local_cholesky.hpp"
#include "ft/plan/problem.hpp"
#include "ft/schedule/algorithm.hpp"

namespace hotlu::ft {

template <class T>
class Cholesky final : public Algorithm {
 public:
  Cholesky(const Problem& problem, const codelets::Priorities& priorities,
           runtime::Executor& executor, const codelets::Checks& checks)
      : tasks_(problem.tiling, problem.checksums() > 0, priorities, executor, checks) {}

  // A(k:, k) = L(k:, k) L(k, k)^H
  Routine make_panel(Exchange& slot, Step k) override {
    Future<Buffer> factored;
    if (slot.is_root()) factored = tasks_.factor_diagonal(k);
    const Buffer diagonal = co_await slot.broadcast(factored);
    co_return tasks_.solve_for_l(k, diagonal);
  }

  // A(k+1:, j) -= L(k+1:, k) L(j, k)^H, where L(j, k) is in the part of the panel of some process
  // row.
  Routine update(Exchange& slot, codelets::Update update) override {
    if (tasks_.reads_panel_in_place()) co_return {{}, tasks_.multiply(update, {})};
    const std::vector<Row> holders = tasks_.holders(update);
    Future<Buffer> own;
    if (slot.is_among(holders)) own = tasks_.copy_terms(update);
    const Buffers terms = co_await slot.gather(holders, own);
    Future<Buffer> sums;
    if (slot.is_root()) sums = tasks_.add_terms(update, terms);
    const Buffer adjoints = co_await slot.broadcast(sums);
    co_return {{}, tasks_.multiply(update, adjoints)};
  }

  codelets::LocalMatrix<T>& tiles() override { return tasks_.tiles(); }
  std::shared_ptr<const codelets::Panel> read_panel(Step k,
                                                    const Buffers& segments) const override {
    return tasks_.read_panel(k, segments);
  }
  codelets::Completion encode_panel(const codelets::Panel& panel, double weight) override {
    return tiles().code_l(panel, weight);
  }

 private:
  codelets::LocalCholesky<T> tasks_;
};

}  // namespace hotlu::ft
