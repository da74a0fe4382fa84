// The part of RankProtocol by which a rank that is corrupt or stuck, or has notice, takes itself
// out.
#include "ft/plan/plan_text.hpp"
#include "ft/session/rank_protocol.hpp"

namespace hotlu::ft {

// Where the job cannot go on without this rank, it only gives up its tiles. Then somebody is left
// to say why, even under an mpirun that ends the job when a rank exits.
void RankProtocol::act_on(const runtime::Finding& finding) {
  if (is_closing_ || departure_) return;
  const Reason reason{Cause::corrupt, environment_.host_of(self_), describe(finding),
                      finding.error};
  const auto is_lost_with_it = [this](const auto& entry) {
    const MatrixPlan& matrix = entry.second;
    return matrix.has_tiles() && matrix.problem.checksums == 0 && matrix.coords_of(self_);
  };
  if (agreement_.trusted().size() > 1 && std::ranges::none_of(plan_->matrices, is_lost_with_it))
    return leave(reason);
  note_reason(reasons_, self_, reason);
  wipes_ = wipes_done_ + 1;
  agreement_.advance();  // It stops before the current call can end.
}

// The link goes into the next plan, so that all ranks name it, whichever of them are lost later.
void RankProtocol::note_damage(Rank from, Rank to) {
  const DamagedLink link{from, to, events_.reached()};
  if (from != to && plan_->lacks(link) && !link.is_among(damaged_links_))
    damaged_links_.push_back(link);
}

// Giving up its tiles would not mend this rank's links, so it goes even if it cannot be spared.
void RankProtocol::take_blame(std::string finding) {
  if (is_evicted() || is_closed_ || departure_) return;
  leave({.cause = Cause::corrupt, .finding = std::move(finding)});
}

void RankProtocol::look_for_stuck_threads() {
  if (departure_ || environment_.now() < stuck_watch_.next_tick()) return;
  if (auto finding = stuck_watch_.tick(environment_.now(), environment_.activities()))
    leave({.cause = Cause::stuck, .finding = std::move(*finding)});
}

void RankProtocol::leave(Reason reason) {
  reason.host = environment_.host_of(self_);
  std::set<Rank> told;
  for (const Rank rank : agreement_.trusted()) {
    if (rank == self_ || told.size() == Agreement::kFanOut || is_killed_) continue;
    environment_.send(rank, {plan_->epoch, Farewell{reason}});
    told.insert(rank);
  }
  const double timeout = FailureDetector::kTicksPerTimeout * detector_.tick_length();
  departure_.emplace(std::move(reason), std::move(told), environment_.now() + timeout);
}

double RankProtocol::await_answer() {
  if (environment_.now() >= departure_->deadline()) departure_->end();
  return departure_->is_over() ? HUGE_VAL : departure_->deadline();
}

std::string RankProtocol::why_evicted() const {
  if (!departure_) return "this rank is cut off from the majority of the job";
  return describe(self_, departure_->reason()) + " at step " +
         std::to_string(events_.reached().value);
}

}  // namespace hotlu::ft
