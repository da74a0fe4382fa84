#include "ft/session/health.hpp"

#include "ft/plan/plan_text.hpp"

namespace hotlu::ft {

Health::Health(Rank self, double stuck_timeout, double patience, Environment& environment,
               Agreement& agreement, Sender<Farewell> send)
    : self_(self),
      patience_(patience),
      environment_(environment),
      agreement_(agreement),
      send_(std::move(send)),
      stuck_watch_(stuck_timeout, environment.now()) {}

void Health::examine(bool is_closing) {
  const double now = environment_.now();
  const std::optional<runtime::Finding> finding = findings_->take();
  if (finding && !is_closing && !leaves_for_) act_on(*finding);
  if (leaves_for_) {
    if (now >= deadline_) unanswered_.clear();
  } else if (now >= stuck_watch_.next_tick()) {
    if (auto stuck = stuck_watch_.tick(now, environment_.activities()))
      leave({.cause = Cause::stuck, .finding = std::move(*stuck)});
  }
}

double Health::next_time() const {
  return has_left() ? HUGE_VAL : leaves_for_ ? deadline_ : stuck_watch_.next_tick();
}

// A corrupt rank leaves, and the others recover as from a death. But if the job cannot go on
// without this rank, the rank only gives up its tiles. It is then still there to say why the job is
// lost, even under an mpirun that ends the job when a rank exits.
void Health::act_on(const runtime::Finding& finding) {
  const Reason reason{Cause::corrupt, environment_.host_of(self_), ft::describe(finding),
                      finding.error};
  const auto is_lost_with_this_rank = [this](const auto& entry) {
    const MatrixPlan& matrix = entry.second;
    return matrix.has_tiles() && matrix.problem.checksums() == 0 && matrix.coords_of(self_);
  };
  if (agreement_.trusted().size() > 1 &&
      std::ranges::none_of(plan().matrices, is_lost_with_this_rank))
    return leave(reason);
  note_reason(self_, reason);
  give_up_tiles();
  agreement_.advance();  // Stops the rank now, before the current call can end.
}

// A damaged link goes into the next plan, so that it is still reported if this rank dies.
void Health::note_damage(const DamagedLink& link) {
  if (link.from != link.to && plan().lacks(link) && !link.is_among(damaged_links_))
    damaged_links_.push_back(link);
}

void Health::leave(Reason reason) {
  reason.host = environment_.host_of(self_);
  for (const Rank rank : agreement_.trusted()) {
    if (rank == self_ || unanswered_.size() == Agreement::kFanOut) continue;
    send_(rank, plan().epoch, Farewell{reason});
    unanswered_.insert(rank);
  }
  deadline_ = environment_.now() + patience_;
  leaves_for_ = std::move(reason);
}

bool Health::wants_new_plan(bool is_closing) const {
  const bool asks_to_leave = has_notice_ && !std::ranges::binary_search(plan().on_notice, self_);
  return wipes_ > wipes_done_ || (!is_closing && (asks_to_leave || !damaged_links_.empty()));
}

void Health::describe(RankState& state) const {
  state.wipes = wipes_;
  state.has_notice = has_notice_;
  state.reasons = reasons_;
  state.damaged_links = damaged_links_;
}

bool Health::adopt() {
  const bool is_wiped = std::exchange(wipes_done_, plan().wipes_of(self_)) < plan().wipes_of(self_);
  std::erase_if(reasons_, [&](const auto& entry) {
    return entry.first == self_ ? is_wiped : !plan().is_member(entry.first);
  });
  std::erase_if(damaged_links_, [&](const DamagedLink& link) { return !plan().lacks(link); });
  return is_wiped;
}

}  // namespace hotlu::ft
