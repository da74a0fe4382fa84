#include "ft/membership/member_tree.hpp"

#include <algorithm>

namespace hotlu::ft {

MemberTree::MemberTree(const Membership& plan, Rank self, Sender<TreeMessage> send)
    : epoch_(plan.epoch),
      self_(self),
      send_(std::move(send)),
      links_(plan.members, self),
      progress_(links_, {Step(-1), Step(-1)},
                [this](Rank to, LeastProgress word) { send_(to, epoch_, word); }) {}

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
