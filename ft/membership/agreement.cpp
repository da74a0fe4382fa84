#include "ft/membership/agreement.hpp"

#include <algorithm>
#include <utility>

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

Agreement::Agreement(Rank self, std::shared_ptr<const Membership> first, double grace,
                     std::size_t fan_out, Host& host, Sender<AgreementMessage> send, Client& client)
    : self_(self),
      grace_(grace),
      fan_out_(fan_out),
      host_(host),
      send_(std::move(send)),
      client_(client),
      trusted_(first->members),
      plan_(std::move(first)) {}

void Agreement::suspect(Rank rank, Suspicion suspicion) {
  if (rank == self_) return;
  const auto [entry, is_new] = suspects_.emplace(rank, suspicion);
  if (!is_new && entry->second >= suspicion) return;
  entry->second = suspicion;
  has_new_suspects_ = true;
  if (!is_new) return;
  std::erase(trusted_, rank);
  if (plan_->is_member(rank)) stop();
  client_.on_suspect(rank);
}

void Agreement::merge(const Suspects& suspects) {
  for (const auto& [rank, suspicion] : suspects) suspect(rank, suspicion);
}

void Agreement::stop() {
  if (!stopped_at_) stopped_at_ = host_.now();
}

void Agreement::fence(Rank rank) {
  if (established_ && !plan_->is_member(rank) && suspects_.at(rank) != Suspicion::dead) {
    send_(rank, plan_->epoch, Evict{});
  }
}

void Agreement::advance() {
  if (is_running() && client_.wants_new_plan()) {
    stop();
    has_new_suspects_ = true;
  }
  if (std::exchange(has_new_suspects_, false) && stopped_at_) {
    send_(trusted_.front(), plan_->epoch, PlanRequest{suspects_});
  }
  if (!ballot_) return;
  if (ballot_->members != trusted_.size()) {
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
  // If this rank suspects ranks that the coordinator does not, its Promise may be routed through
  // one of them. So the coordinator is told of them directly.
  has_new_suspects_ = suspects_.size() > prepare.suspects.size();

  std::vector<Rank> members;
  for (const Rank rank : first_n<Rank>(std::ssize(trusted_) + std::ssize(suspects_))) {
    if (!prepare.suspects.contains(rank)) members.push_back(rank);
  }
  links_.emplace(members, self_, fan_out_);
  pass_down(prepare);
  pass_up(Promise{self_, suspects_, plan_->epoch, established_,
                  plan_->epoch > prepare.known ? plan_ : nullptr, host_.now() - *stopped_at_,
                  client_.state()});
}

void Agreement::on(Rank /*from*/, Epoch epoch, const Propose& propose) {
  if (epoch != promised_ || suspects(coordinator_of(epoch))) return;
  pass_down(propose);
  const std::shared_ptr<const Membership> before = std::exchange(plan_, propose.plan);
  HOTLU_ASSERT(plan_->epoch > before->epoch && plan_->is_member(self_),
               "a rank adopts only a later plan that it is part of");
  established_ = false;
  for (const Rank rank : before->members) {
    if (plan_->is_member(rank)) continue;
    suspect(rank, Suspicion::silent);
    // Evict a silent rank of this host now. If it woke up after this rank had died, it would leave
    // this rank out of the vote, and might form a second majority.
    if (host_.is_local(rank) && suspects_.at(rank) == Suspicion::silent)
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
  if (trusted_ != plan_->members) {
    stop();
    has_new_suspects_ = true;
  }
  client_.on_establish();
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
  ballot_ = Ballot{nth_epoch_of(self_, ++ballots_), trusted_.size(), host_.now()};
  send_(self_, ballot_->epoch, Prepare{suspects_, plan_->epoch});
}

void Agreement::on(Rank /*from*/, Epoch epoch, const Promise& promise) {
  if (suspects(promise.member)) return;
  if (epoch == promised_ && links_->parent) return pass_up(promise);
  if (coordinator_of(epoch) == self_) merge(promise.suspects);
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
    const auto suspicion = suspects_.find(voter);
    const bool is_with_us = suspicion == suspects_.end();
    if (!is_with_us && suspicion->second == Suspicion::dead) continue;
    lead += is_with_us ? 1 : -1;
    if (!has_lowest) has_lowest = is_with_us;
  }
  return lead > 0 || (lead == 0 && has_lowest.value_or(false));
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
    Membership next{ballot_->epoch, trusted_};
    if (!is_established) next.predecessors = base->predecessors;
    next.predecessors.push_back(base->members);
    ballot_->proposal = client_.make_plan(*base, std::move(next), ballot_->promises,
                                          host_.now() - ballot_->first_stop);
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
