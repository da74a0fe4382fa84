// What a newcomer is given so that it can enter the request in hand.
#pragma once

#include "ft/job/job.hpp"

namespace hotlu::ft {

/// All of it is as it was before the present step of the request.
struct Handover {
  std::vector<std::byte> state;
  std::vector<std::byte> columns;  ///< See Holdings.
  std::vector<std::byte> history;  ///< See Member.
  std::map<Name, Seconds> factor_seconds;
  Seconds seconds;
  double since_save = 0;

  auto fields() { return std::tie(state, columns, history, factor_seconds, seconds, since_save); }
};

/// Has the session hand over this state, until the next offer.
void offer_handover(const JobState& state, Member& member);

/// For a newcomer that has called `begin` with its own inputs: puts the job's state in the place of
/// its own, after which it can `advance`.
void take_over(JobState& state, Member& member, const Handover& handover);

/// Makes room for a matrix that the rank's program has not opened.
std::shared_ptr<Algorithm> make_algorithm(Session& session, const Problem& problem,
                                          const codelets::Priorities& priorities);

}  // namespace hotlu::ft
