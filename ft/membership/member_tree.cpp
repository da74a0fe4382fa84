#include "ft/membership/member_tree.hpp"

#include <algorithm>

namespace hotlu::ft {

TreeLinks::TreeLinks(const std::vector<Rank>& members, Rank self) {
  const auto own =
      static_cast<std::size_t>(std::ranges::lower_bound(members, self) - members.begin());
  if (own > 0) parent = members[(own - 1) / kArity];
  for (std::size_t i = own * kArity + 1; i <= (own + 1) * kArity && i < members.size(); ++i) {
    children.push_back(members[i]);
  }
}

MemberTree::MemberTree(const Membership& plan, Rank self, Sender<TreeMessage> send)
    : epoch_(plan.epoch),
      self_(self),
      send_(std::move(send)),
      links_(plan.members, self),
      up_{0, {Step(-1), Step(-1)}},
      down_{} {
  below_[self] = up_;
  for (const Rank child : links_.children) below_[child] = up_;
}

void MemberTree::set_own(Progress progress) {
  if (progress != below_[self_].progress) on(self_, ProgressUp{below_[self_].serial + 1, progress});
}

void MemberTree::on(Rank from, const ProgressUp& up) {
  if (up.serial < below_[from].serial) return;
  below_[from] = up;
  Progress least = up.progress;
  for (const auto& [rank, other] : below_) {
    least = {std::min(least.held, other.progress.held),
             std::min(least.applied, other.progress.applied)};
  }
  if (least == up_.progress) return;
  up_ = {up_.serial + 1, least};
  if (links_.parent) return send_(*links_.parent, epoch_, up_);
  send_(self_, epoch_, ProgressDown{up_.serial, least});
}

void MemberTree::on(Rank /*from*/, const ProgressDown& down) {
  if (down.serial < down_.serial) return;
  down_ = down;
  for (const Rank child : links_.children) send_(child, epoch_, down);
}

void MemberTree::on(Rank /*from*/, const Vote& vote) {
  Count& count = counts_[vote.topic];
  const Index highest = count.highest = std::max(count.highest, vote.value);
  if (++count.votes <= links_.children.size()) return;
  counts_.erase(vote.topic);
  if (links_.parent) return send_(*links_.parent, epoch_, Vote{vote.topic, highest});
  send_(self_, epoch_, VoteResult{vote.topic, highest});
}

void MemberTree::on(Rank /*from*/, const VoteResult& result) {
  results_[result.topic] = result.value;
  for (const Rank child : links_.children) send_(child, epoch_, result);
}

std::optional<Index> MemberTree::take_result(Topic topic) {
  const auto result = results_.extract(topic);
  return result ? std::optional(result.mapped()) : std::nullopt;
}

}  // namespace hotlu::ft
