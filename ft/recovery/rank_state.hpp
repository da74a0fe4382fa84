// What a rank tells the coordinator, from which that makes the next plan.
#pragma once

#include "ft/recovery/plan.hpp"

namespace hotlu::ft {

struct RankState {
  Step held;     ///< The first panel that it lacks.
  Step floor;    ///< As far as it knows, every tile column has had the panels before this one.
  Step reached;  ///< As far as it knows, every slot holds the panels before this one.
  Index finished_batches = 0;  ///< From the first.
  Index wipes = 0;

  Call call;                       ///< The one that its program is in.
  Call settled;                    ///< The calls before this one are over.
  std::optional<CallError> error;  ///< Of `call`.
  std::optional<Problem> opens;    ///< All members are ready for this problem.
  bool loaded = false;             ///< All members have loaded the current one.

  auto fields() {
    return std::tie(held, floor, reached, finished_batches, wipes, call, settled, error, opens,
                    loaded);
  }
};

}  // namespace hotlu::ft
