#include "ft/session/health.hpp"

#include "ft/plan/plan_text.hpp"

namespace hotlu::ft {

Health::Health(Rank self, double stuck_timeout, double patience, SlowRanks slow_ranks,
               Environment& environment, Agreement& agreement, Sender<Farewell> send)
    : self_(self),
      patience_(patience),
      environment_(environment),
      agreement_(agreement),
      send_(std::move(send)),
      stuck_watch_(stuck_timeout, environment.now()),
      slow_ranks_(slow_ranks) {}

void Health::examine(bool is_closing) {
  const double now = environment_.now();
  const std::optional<runtime::Finding> finding = findings_->take();
  if (finding && !is_closing && !leaves_for_) act_on(*finding);
  if (slow_ranks_ != SlowRanks::ignore) pace_watch_.look(now, environment_.effort());
  if (leaves_for_ && now >= deadline_) unanswered_.clear();
  watch_threads();
  if (stuck_ && !leaves_for_) leave({.cause = Cause::stuck, .finding = *stuck_});
}

double Health::watch_threads() {
  const double now = environment_.now();
  if (!stuck_ && now >= stuck_watch_.next_tick())
    stuck_ = stuck_watch_.tick(now, environment_.activities());
  return stuck_ ? HUGE_VAL : stuck_watch_.next_tick();
}

double Health::next_time() const {
  if (leaves_for_ && !has_left()) return deadline_;
  if (stuck_) return HUGE_VAL;
  const bool is_to_ask = asks_to_leave_at_ > environment_.now();
  return std::min(stuck_watch_.next_tick(), is_to_ask ? *asks_to_leave_at_ : HUGE_VAL);
}

// An open job waits a moment for the notices of a host's other ranks. If too many go, it saves, and
// ranks that had left before would only delay that.
void Health::give_notice() {
  if (!asks_to_leave_at_)
    asks_to_leave_at_ = environment_.now() + (plan().is_open ? patience_ / 32 : 0);
}

bool Health::asks_to_leave() const {
  return asks_to_leave_at_ && environment_.now() >= *asks_to_leave_at_ &&
         !plan().is_on_notice(self_);
}

// A spare has computed nothing, so only a trial tells whether it is faster than a slow rank.
void Health::begin_trial_if_wanted() {
  const MatrixPlan* const matrix = plan().find(plan().latest);
  if (has_begun_trial_ || matrix == nullptr || matrix->stage != Stage::coded ||
      std::ranges::none_of(plan().slow, &SlowMember::may_be_replaced) || matrix->coords_of(self_))
    return;
  has_begun_trial_ = true;
  environment_.begin_trial(matrix->problem, [this](double pace) { trial_ = pace; });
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
  const bool has_news = asks_to_leave() || !damaged_links_.empty() ||
                        (pace_watch_.slowness() && !plan().is_slow(self_)) ||
                        (trial_ && !plan().trials.contains(self_));
  return wipes_ > wipes_done_ || (has_news && !is_closing);
}

void Health::describe(RankState& state) const {
  state.wipes = wipes_;
  state.has_notice = asks_to_leave_at_.has_value();
  if (const auto& slowness = pace_watch_.slowness()) {
    state.slow = {self_, state.reached, slowness->pace, slowness->factor,
                  slow_ranks_ == SlowRanks::replace};
  }
  state.trial = trial_;
  state.reasons = reasons_;
  state.damaged_links = damaged_links_;
}

bool Health::adopt() {
  const bool is_wiped = std::exchange(wipes_done_, plan().wipes_of(self_)) < plan().wipes_of(self_);
  std::erase_if(reasons_, [&](const auto& entry) {
    return entry.first == self_ ? is_wiped : !plan().is_member(entry.first);
  });
  std::erase_if(damaged_links_, [&](const DamagedLink& link) { return !plan().lacks(link); });
  begin_trial_if_wanted();
  return is_wiped;
}

}  // namespace hotlu::ft
