#include "ft/membership/agreement.hpp"

#include <algorithm>
#include <utility>

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

constexpr double kGracesForFirstBallot = 16;

Agreement::Agreement(Rank self, std::shared_ptr<const Membership> first, double grace,
                     std::size_t fan_out, Host& host, Sender<AgreementMessage> send, Client& client)
    : self_(self),
      grace_(grace),
      fan_out_(fan_out),
      host_(host),
      send_(std::move(send)),
      client_(client),
      trusted_(first->members),
      first_unknown_(first->next_rank),
      contacts_(first->is_open ? first->contacts : Contacts()),
      plan_(std::move(first)),
      promised_(plan_->epoch) {
  if (plan_->is_member(self)) return;
  trusted_ = {self};
  established_ = false;
  stop();
}

bool Agreement::is_confirmed_dead(Rank rank) const {
  const auto suspicion = suspects_.find(rank);
  return suspicion != suspects_.end() && suspicion->second == Suspicion::dead;
}

void Agreement::suspect(Rank rank, Suspicion suspicion) {
  if (rank == self_) return;
  const bool was_suspected = suspects(rank);
  const auto [entry, is_new] = suspects_.emplace(rank, suspicion);
  if (!is_new && entry->second >= suspicion) return;
  entry->second = suspicion;
  has_new_suspects_ = true;
  if (was_suspected) return;
  std::erase(trusted_, rank);
  contacts_.erase(rank);
  if (plan_->is_member(rank)) stop();
  client_.on_suspect(rank);
}

void Agreement::merge(const Suspects& suspects) {
  for (const auto& [rank, suspicion] : suspects) suspect(rank, suspicion);
}

// Of the ranks below `bound` that are new to this one, only `ranks` are left.
void Agreement::learn_of(const std::vector<Rank>& ranks, Rank bound, const Contacts& contacts) {
  for (const Rank rank : ranks) {
    if (rank < first_unknown_) continue;
    host_.meet(rank, contacts.at(rank));
    if (suspects(rank)) {
      client_.on_suspect(rank);  // Again, for what has just been met.
      continue;
    }
    contacts_[rank] = contacts.at(rank);
    if (rank != self_) trusted_.insert(std::ranges::lower_bound(trusted_, rank), rank);
  }
  first_unknown_ = std::max(first_unknown_, bound);
}

// The plan need not be in force, so the ranks of its invited may not be final.
void Agreement::learn_from(const Membership& plan) {
  learn_of(plan.members, plan.members.back() + 1, plan.contacts);
  for (const Rank rank : std::vector(trusted_)) {
    if (rank < plan.next_rank && !plan.names(rank)) suspect(rank, Suspicion::silent);
  }
}

// A later plan builds on the one that is now in force, so no vote of an earlier member counts.
void Agreement::forget_lost_ranks() {
  std::erase_if(suspects_, [&](const auto& entry) {
    if (entry.first >= first_unknown_ || plan_->names(entry.first)) return false;
    host_.forget(entry.first);
    return true;
  });
}

void Agreement::stop() {
  if (!stopped_at_) stopped_at_ = host_.now();
}

void Agreement::fence(Rank rank) {
  if (established_ && !plan_->is_member(rank) && !is_confirmed_dead(rank)) {
    send_(rank, plan_->epoch, Evict{});
  }
}

void Agreement::advance() {
  if (first_unknown_ == Rank(0)) {
    // A newcomer has yet to hear of its first ballot, whose coordinator may have died.
    evicted_ = evicted_ || host_.now() > *stopped_at_ + kGracesForFirstBallot * grace_;
    return;
  }
  if (is_running() && client_.wants_new_plan()) {
    stop();
    has_new_suspects_ = true;
  }
  if (std::exchange(has_new_suspects_, false) && stopped_at_) {
    send_(trusted_.front(), plan_->epoch, PlanRequest{suspects_});
  }
  if (!ballot_) return;
  if (ballot_->members != trusted_) {
    begin_ballot();
  } else if (!ballot_->proposal) {
    if (ballot_->promises.size() == trusted_.size()) decide();
  } else if (ballot_->accepts.size() == trusted_.size()) {
    send_(self_, ballot_->epoch, Commit{});
    ballot_.reset();
  }
}

// The member's side.

void Agreement::pass_down(const AgreementMessage& message) {
  for (const Rank child : links_->children) send_(child, promised_, message);
}

void Agreement::pass_up(const AgreementMessage& message) {
  send_(links_->parent.value_or(self_), promised_, message);
}

void Agreement::on(Rank /*from*/, Epoch epoch, const Prepare& prepare) {
  merge(prepare.suspects);
  if (epoch <= promised_) return;
  promised_ = epoch;
  stop();
  const auto takes_part = [&](Rank rank) {
    return std::ranges::binary_search(prepare.members, rank);
  };
  learn_of(prepare.members, prepare.first_unknown, prepare.contacts);
  for (const Rank rank : std::vector(trusted_)) {
    if (rank < prepare.first_unknown && !takes_part(rank)) suspect(rank, Suspicion::silent);
  }
  // If this rank suspects ranks that the coordinator does not, its Promise may be routed through
  // one of them. So the coordinator is told of them directly.
  has_new_suspects_ = false;
  for (const Rank rank : prepare.members) {
    if (trusts(rank)) continue;
    suspects_.emplace(rank, Suspicion::silent);
    has_new_suspects_ = true;
  }

  links_.emplace(prepare.members, self_, fan_out_);
  pass_down(prepare);
  pass_up(Promise{self_, suspects_, plan_->epoch, established_,
                  plan_->epoch > prepare.known ? plan_ : nullptr, host_.now() - *stopped_at_,
                  client_.state()});
}

void Agreement::on(Rank /*from*/, Epoch epoch, const Propose& propose) {
  if (epoch != promised_ || suspects(coordinator_of(epoch))) return;
  pass_down(propose);
  HOTLU_ASSERT(propose.plan->epoch > plan_->epoch && propose.plan->is_member(self_),
               "a rank adopts only a later plan that it is part of");
  plan_ = propose.plan;
  established_ = false;
  learn_from(*plan_);
  // Evict the silent ranks of this host now. If one woke up after this rank had died, it would
  // leave this rank out of the vote, and might form a second majority.
  for (const auto& [rank, suspicion] : suspects_) {
    if (suspicion == Suspicion::silent && !plan_->names(rank) && host_.is_local(rank))
      send_(rank, epoch, Evict{});
  }
  client_.on_adopt();
  pass_up(Accept{self_});
}

void Agreement::on(Rank /*from*/, Epoch epoch, const Commit& commit) {
  if (epoch == promised_) pass_down(commit);
  infer_commit(epoch);
}

void Agreement::infer_commit(Epoch epoch) {
  if (established_ || epoch != plan_->epoch || epoch != promised_) return;
  established_ = true;
  stopped_at_.reset();
  learn_of(plan_->invited, plan_->next_rank, plan_->contacts);
  if (trusted_ != plan_->members || !plan_->invited.empty()) {
    stop();
    has_new_suspects_ = true;
  }
  client_.on_establish();
  forget_lost_ranks();
}

void Agreement::on(Rank /*from*/, Epoch /*epoch*/, const KillSilent& /*kill*/) {
  for (const auto& [rank, suspicion] : suspects_) {
    if (suspicion == Suspicion::silent) host_.kill_if_local(rank);
  }
}

void Agreement::on(Rank /*from*/, Epoch /*epoch*/, const Evict& /*evict*/) { evicted_ = true; }

// The coordinator's side.

void Agreement::on(Rank /*from*/, Epoch epoch, const PlanRequest& request) {
  merge(request.suspects);
  if (ballot_ || trusted_.front() != self_) return;
  // A request about an earlier plan has been dealt with, unless it suspects a present member.
  if (epoch == plan_->epoch || trusted_ != plan_->members) begin_ballot();
}

// Bypasses the tree. Only a partition that lacks the majority does this.
void Agreement::tell_all(const AgreementMessage& message) {
  for (const Rank rank : trusted_) send_(rank, ballot_->epoch, message);
}

void Agreement::begin_ballot() {
  ballot_ = Ballot{nth_epoch_of(self_, ++ballots_), trusted_, host_.now()};
  send_(self_, ballot_->epoch,
        Prepare{suspects_, plan_->epoch, trusted_, first_unknown_, contacts_});
}

void Agreement::on(Rank /*from*/, Epoch epoch, const Promise& promise) {
  if (suspects(promise.member)) return;
  if (epoch == promised_ && links_->parent) return pass_up(promise);
  if (coordinator_of(epoch) == self_) {
    merge(promise.suspects);
    if (promise.plan) learn_from(*promise.plan);
  }
  if (!ballot_ || epoch != ballot_->epoch) return;
  ballot_->first_stop = std::min(ballot_->first_stop, host_.now() - promise.waited);
  ballot_->promises.emplace(promise.member, promise);
}

void Agreement::on(Rank /*from*/, Epoch epoch, const Accept& accept) {
  if (epoch == promised_ && links_->parent) return pass_up(accept);
  if (ballot_ && epoch == ballot_->epoch) ballot_->accepts.insert(accept.member);
}

// Ranks that are known to be dead are not counted, since they cannot be in another partition. In a
// tie, the side with the lowest counted rank wins.
bool Agreement::has_majority(const std::vector<Rank>& voters) const {
  Index lead = 0;
  std::optional<bool> has_lowest;
  for (const Rank voter : voters) {
    if (is_confirmed_dead(voter)) continue;
    const bool is_with_us = trusts(voter);
    lead += is_with_us ? 1 : -1;
    if (!has_lowest) has_lowest = is_with_us;
  }
  return lead > 0 || (lead == 0 && has_lowest.value_or(false));
}

Membership Agreement::successor_of(const Membership& base, bool is_established) const {
  Membership next{.epoch = ballot_->epoch,
                  .members = trusted_,
                  .is_open = base.is_open,
                  .next_rank = base.next_rank};
  if (!is_established) next.predecessors = base.predecessors;
  next.predecessors.push_back(base.members);
  std::ranges::copy_if(base.invited, std::back_inserter(next.invited),
                       [&](Rank rank) { return !trusts(rank) && !suspects(rank); });
  for (const auto& [rank, contact] : base.contacts) {
    if (next.names(rank)) next.contacts.emplace_hint(next.contacts.end(), rank, contact);
  }
  return next;
}

void Agreement::decide() {
  std::shared_ptr<const Membership> base = plan_;
  for (const auto& [rank, promise] : ballot_->promises) {
    if (promise.plan && promise.plan->epoch > base->epoch) base = promise.plan;
  }
  const bool is_established = std::ranges::any_of(ballot_->promises, [&](const auto& entry) {
    return entry.second.adopted == base->epoch && entry.second.established;
  });
  const auto agrees = [this](const std::vector<Rank>& voters) { return has_majority(voters); };

  if (agrees(base->members) &&
      (is_established || std::ranges::all_of(base->predecessors, agrees))) {
    ballot_->proposal = client_.make_plan(*base, successor_of(*base, is_established),
                                          ballot_->promises, host_.now() - ballot_->first_stop);
    send_(self_, ballot_->epoch, Propose{ballot_->proposal});
  } else if (!ballot_->abandon_at) {
    ballot_->abandon_at = host_.now() + grace_;
    tell_all(KillSilent{});
  } else if (host_.now() >= *ballot_->abandon_at) {
    tell_all(Evict{});
    ballot_.reset();
  }
}

}  // namespace hotlu::ft
