// What each rank tells the coordinator, which makes the next plan from these reports.
#pragma once

#include "ft/plan/plan.hpp"

namespace hotlu::ft {

/// ft/schedule/steps.hpp shows how the steps relate.
struct MatrixState {
  Step held;   ///< The first panel that the rank lacks.
  Step floor;  ///< As far as the rank knows, every tile column has had the panels before this step.
  Index finished_batches = 0;  ///< How many of the plan's batches the rank has done its part in.
  Step restored_at;            ///< The latest step at which a batch's sources were read.
  /// Since the last batch, every member has applied the panels that its restored columns missed.
  bool has_caught_up = false;
  /// The rank can undo updates until all its columns stand before any one of these steps.
  Range<Step> can_return_to;
  /// The rank has begun no step from this one on, and will begin none before the next plan.
  Step can_stop_at;
};

/// A program's wish that a matrix's steps stop, or go on after a stop.
struct StopRequest {
  Call matrix;
  bool stops = false;
};

struct RankState {
  std::map<Call, MatrixState> matrices;
  std::vector<Call> wanted;  ///< The matrices that the rank's program still needs.
  /// As far as the rank knows, every slot holds the latest matrix's panels before this step.
  Step reached;
  Index wipes = 0;  ///< How often the rank has given up its tiles, or is about to.
  bool has_notice = false;
  Reasons reasons;                         ///< Why members were lost, as far as the rank knows.
  std::vector<DamagedLink> damaged_links;  ///< The links that the rank's plan does not name yet.

  Call call;                       ///< The call that the rank's program is in.
  Call settled;                    ///< The calls before this one are over.
  std::optional<CallError> error;  ///< What the rank's program threw in `call`.
  std::optional<Problem> opens;    ///< Set once all members are ready to open this problem.
  bool loaded = false;             ///< All members have loaded the latest matrix.
  std::optional<StopRequest> stop_request;

  std::optional<SlowMember> slow;
  std::optional<double> trial;

  bool is_new = false;           ///< The rank's program still waits for the job's state.
  bool takes_newcomers = false;  ///< The rank's program can hand that state over.
  std::vector<Contact> candidates;
  Index losses_told = 0;  ///< The rank has announced so many.

  auto fields() {
    return std::tie(matrices, wanted, reached, wipes, has_notice, reasons, damaged_links, call,
                    settled, error, opens, loaded, stop_request, slow, trial, is_new,
                    takes_newcomers, candidates, losses_told);
  }
};

}  // namespace hotlu::ft
