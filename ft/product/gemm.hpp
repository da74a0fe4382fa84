// C += A B, as an algorithm for the schedule: a trailing update with no panel to factor.
#pragma once

#include "codelets/local_product.hpp"
#include "ft/plan/problem.hpp"
#include "ft/schedule/algorithm.hpp"

namespace hotlu::ft {

/// Since C T = A (B T) for any column map T, a checksum of B and C can stand in for a lost column.
template <class T>
class Gemm final : public Algorithm {
 public:
  Gemm(const Tiling& rows, const Problem& problem, const codelets::Priorities& priorities,
       runtime::Executor& executor, const codelets::Checks& checks)
      : local(rows, problem.tiling, problem.further(), priorities, executor, checks) {}

  codelets::PlainTiles<T>& tiles() override { return local.tiles(); }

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
