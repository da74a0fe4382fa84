// What a rank tells the coordinator, from which that makes the next plan.
#pragma once

#include "ft/plan/plan.hpp"

namespace hotlu::ft {

struct MatrixState {
  Step held;   ///< The first panel that the rank lacks.
  Step floor;  ///< As far as it knows, every tile column has had the panels before this one.
  Index finished_batches = 0;  ///< From the first.
  Step restored_at;            ///< The latest step of a batch.
  bool has_caught_up = false;  ///< So have all members, after the last batch.
  /// It can take all of its columns back to stand before any of these steps.
  Range<Step> can_return_to;
};

struct RankState {
  std::map<Call, MatrixState> matrices;
  std::vector<Call> wanted;  ///< The matrices that its program has not let go.
  /// As far as it knows, every slot holds the latest matrix's panels before this one.
  Step reached;
  Index wipes = 0;
  bool has_notice = false;
  Reasons reasons;  ///< As far as it knows them, of the members that are lost.
  std::vector<DamagedLink> damaged_links;  ///< Those that its plan lacks.

  Call call;                       ///< The one that its program is in.
  Call settled;                    ///< The calls before this one are over.
  std::optional<CallError> error;  ///< Of `call`.
  std::optional<Problem> opens;    ///< All members are ready for this problem.
  bool loaded = false;             ///< All members have loaded the latest one.

  auto fields() {
    return std::tie(matrices, wanted, reached, wipes, has_notice, reasons, damaged_links, call,
                    settled, error, opens, loaded);
  }
};

}  // namespace hotlu::ft
