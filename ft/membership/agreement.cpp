#include "ft/membership/agreement.hpp"

#include <algorithm>
#include <utility>

#include "ft/recovery/next_plan.hpp"

namespace hotlu::ft {

Agreement::Agreement(Rank self, Index ranks, double grace, World& world, Post& post, Host& host)
    : self_(self), grace_(grace), world_(world), post_(post), host_(host) {
  for (const Rank rank : first_n<Rank>(ranks)) trusted_.push_back(rank);
  plan_ = std::make_shared<Plan>(Plan{.members = trusted_});
}

void Agreement::suspect(Rank rank, Doubt doubt) {
  if (rank == self_) return;
  const auto [entry, is_new] = suspects_.emplace(rank, doubt);
  if (!is_new && entry->second >= doubt) return;
  entry->second = doubt;
  has_news_ = true;
  if (!is_new) return;
  std::erase(trusted_, rank);
  if (attempt_) attempt_->reports.erase(rank);
  if (plan_->is_member(rank)) stop();
  host_.on_suspect(rank);
}

void Agreement::merge(const Suspects& suspects) {
  for (const auto& [rank, doubt] : suspects) suspect(rank, doubt);
}

void Agreement::stop() {
  if (!stopped_at_) stopped_at_ = world_.now();
}

void Agreement::fence(Rank rank) {
  if (established_ && !plan_->is_member(rank) && suspects_.at(rank) != Doubt::dead) {
    post_.send(rank, plan_->epoch, Evict{});
  }
}

void Agreement::advance() {
  if (is_running() && host_.wants_new_plan()) {
    stop();
    has_news_ = true;
  }
  if (std::exchange(has_news_, false) && stopped_at_) {
    post_.send(trusted_.front(), plan_->epoch, Alarm{suspects_});
  }
  if (!attempt_) return;
  if (!attempt_->proposal) {
    if (attempt_->reports.size() == trusted_.size()) decide();
  } else if (attempt_->proposal->members != trusted_) {
    begin_attempt();
  } else if (attempt_->accepts.size() == trusted_.size()) {
    tell_all(Go{});
    attempt_.reset();
  }
}

// The member's side.

void Agreement::on(Rank from, Epoch epoch, const Prepare& prepare) {
  merge(prepare.suspects);
  if (epoch <= promised_) return;
  promised_ = epoch;
  stop();
  has_news_ = false;
  post_.send(
      from, epoch,
      Report{suspects_, plan_->epoch, established_, plan_->epoch > prepare.known ? plan_ : nullptr,
             world_.now() - *stopped_at_, host_.standing()});
}

void Agreement::on(Rank from, Epoch epoch, const Propose& propose) {
  if (epoch != promised_) return;
  const std::shared_ptr<const Plan> before = std::exchange(plan_, propose.plan);
  established_ = false;
  for (const Rank rank : before->members) {
    if (plan_->is_member(rank)) continue;
    suspect(rank, Doubt::silent);
    // Should this rank die, a neighbour that wakes up must not discount the vote that it casts now.
    if (world_.is_local(rank) && suspects_.at(rank) == Doubt::silent)
      post_.send(rank, epoch, Evict{});
  }
  host_.on_adopt();
  post_.send(from, epoch, Accept{});
}

void Agreement::on(Rank /*from*/, Epoch epoch, const Go& /*go*/) { infer_go(epoch); }

void Agreement::infer_go(Epoch epoch) {
  if (established_ || epoch != plan_->epoch || epoch != promised_) return;
  established_ = true;
  stopped_at_.reset();
  if (trusted_ != plan_->members) {
    stop();
    has_news_ = true;
  }
  host_.on_establish();
}

void Agreement::on(Rank /*from*/, Epoch /*epoch*/, const Purge& /*purge*/) {
  for (const auto& [rank, doubt] : suspects_) {
    if (doubt == Doubt::silent) world_.end_if_local(rank);
  }
}

void Agreement::on(Rank /*from*/, Epoch /*epoch*/, const Evict& /*evict*/) { evicted_ = true; }

// The coordinator's side.

void Agreement::on(Rank /*from*/, Epoch epoch, const Alarm& alarm) {
  merge(alarm.suspects);
  if (attempt_ || trusted_.front() != self_) return;
  // An alarm about an earlier plan has been dealt with, unless it names a member of this one.
  if (epoch == plan_->epoch || trusted_ != plan_->members) begin_attempt();
}

void Agreement::tell_all(const Body& body) {
  for (const Rank rank : trusted_) post_.send(rank, attempt_->epoch, body);
}

void Agreement::begin_attempt() {
  attempt_ = Attempt{Epoch((self_.value << 32) + ++attempts_), world_.now()};
  tell_all(Prepare{suspects_, plan_->epoch});
}

void Agreement::on(Rank from, Epoch epoch, const Report& report) {
  merge(report.suspects);
  if (!attempt_ || epoch != attempt_->epoch) return;
  attempt_->first_stop = std::min(attempt_->first_stop, world_.now() - report.waited);
  attempt_->reports.emplace(from, report);
}

void Agreement::on(Rank from, Epoch epoch, const Accept& /*accept*/) {
  if (attempt_ && epoch == attempt_->epoch) attempt_->accepts.insert(from);
}

// Confirmed deaths do not vote, since they can be on no other side. A tie goes to the lowest rank.
bool Agreement::has_majority(const std::vector<Rank>& voters) const {
  Index lead = 0;
  std::optional<bool> has_lowest;
  for (const Rank voter : voters) {
    const auto doubt = suspects_.find(voter);
    const bool is_with_us = doubt == suspects_.end();
    if (!is_with_us && doubt->second == Doubt::dead) continue;
    lead += is_with_us ? 1 : -1;
    if (!has_lowest) has_lowest = is_with_us;
  }
  return lead > 0 || (lead == 0 && has_lowest.value_or(false));
}

void Agreement::decide() {
  std::shared_ptr<const Plan> base = plan_;
  for (const auto& [rank, report] : attempt_->reports) {
    if (report.plan && report.plan->epoch > base->epoch) base = report.plan;
  }
  const bool is_established = std::ranges::any_of(attempt_->reports, [&](const auto& entry) {
    return entry.second.adopted == base->epoch && entry.second.established;
  });
  const auto agrees = [this](const std::vector<Rank>& voters) { return has_majority(voters); };

  if (agrees(base->members) &&
      (is_established || std::ranges::all_of(base->predecessors, agrees))) {
    const double age = world_.now() - attempt_->first_stop;
    attempt_->proposal =
        std::make_shared<Plan>(next_plan(*base, attempt_->epoch, attempt_->reports, age));
    tell_all(Propose{attempt_->proposal});
  } else if (!attempt_->abandon_at) {
    attempt_->abandon_at = world_.now() + grace_;
    tell_all(Purge{});
  } else if (world_.now() >= *attempt_->abandon_at) {
    tell_all(Evict{});
    attempt_.reset();
  }
}

}  // namespace hotlu::ft
