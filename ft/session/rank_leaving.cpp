// The part of RankProtocol by which a rank that is corrupt, or has notice, takes itself out.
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

// Either end may be at fault. The receiver goes, unless the sender has been named before.
void RankProtocol::receive_damaged(Rank from) {
  if (is_evicted() || is_closed_ || departure_ || agreement_.suspects(from)) return;
  const auto names_it = [from](const Reason& reason) { return reason.sender == from; };
  const std::string host = environment_.host_of(from);
  if (std::ranges::none_of(plan_->losses, names_it, &Loss::reason) &&
      std::ranges::none_of(reasons_, names_it, &Reasons::value_type::second)) {
    const std::string finding = "a damaged message from " + name_ranks({from}) + " on " + host;
    return leave({.cause = Cause::corrupt, .finding = finding, .sender = from});
  }
  note_reason(reasons_, from, {Cause::corrupt, host, "damaged messages to two ranks"});
  suspect(from, Suspicion::silent);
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
