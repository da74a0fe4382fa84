// C = A B, as an algorithm for the schedule: a trailing update with no panel to factor.
#pragma once

#include "codelets/local_product.hpp"
#include "ft/plan/problem.hpp"
#include "ft/schedule/algorithm.hpp"

namespace hotlu::ft {

/// A and B have an exact code, and C has none. missed_steps.hpp makes up for a lost column of C.
template <class T>
class Gemm final : public Algorithm {
 public:
  Gemm(const Tiling& rows, const Problem& problem, bool adds,
       const codelets::Priorities& priorities, runtime::Executor& executor,
       const codelets::Checks& checks)
      : local(rows, problem.tiling, problem.further(), adds, priorities, executor, checks) {}

  codelets::TileColumns& tiles() override { return local; }

  // A(:, k)
  Routine make_panel(Exchange& /*slot*/, Step k) override { co_return local.copy_panel(k); }

  std::shared_ptr<const codelets::Panel> read_panel(Step k,
                                                    const Buffers& segments) const override {
    return std::make_shared<codelets::Panel>(codelets::Panel{k, runtime::concatenate(segments)});
  }

  // C += A(:, k) B(k, :)
  Routine update(Exchange& slot, codelets::Update update) override {
    Future<Buffer> own;
    if (slot.is_root()) own = local.copy_row_of_b(update);
    const Buffer row_of_b = co_await slot.broadcast(own);
    co_return {{}, local.multiply(update, row_of_b)};
  }

  codelets::LocalProduct<T> local;
};

}  // namespace hotlu::ft
