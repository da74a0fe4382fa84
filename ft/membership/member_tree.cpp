#include "ft/membership/member_tree.hpp"

#include <algorithm>

namespace hotlu::ft {

Branch::Branch(const std::vector<Rank>& members, Rank self) {
  const auto own =
      static_cast<std::size_t>(std::ranges::lower_bound(members, self) - members.begin());
  if (own > 0) parent = members[(own - 1) / kArity];
  for (std::size_t i = own * kArity + 1; i <= (own + 1) * kArity && i < members.size(); ++i) {
    children.push_back(members[i]);
  }
}

Tree::Tree(const Plan& plan, Rank self, Post& post)
    : epoch_(plan.epoch),
      self_(self),
      post_(post),
      branch_(plan.members, self),
      up_{0, {Step(-1), Step(-1)}},
      down_{} {
  below_[self] = up_;
  for (const Rank child : branch_.children) below_[child] = up_;
}

void Tree::set_own(Marks marks) {
  if (marks != below_[self_].marks) on(self_, MarksUp{below_[self_].serial + 1, marks});
}

void Tree::on(Rank from, const MarksUp& up) {
  if (up.serial < below_[from].serial) return;
  below_[from] = up;
  Marks least = up.marks;
  for (const auto& [rank, other] : below_) {
    least = {std::min(least.held, other.marks.held), std::min(least.applied, other.marks.applied)};
  }
  if (least == up_.marks) return;
  up_ = {up_.serial + 1, least};
  if (branch_.parent) return post_.send(*branch_.parent, epoch_, up_);
  post_.send(self_, epoch_, MarksDown{up_.serial, least});
}

void Tree::on(Rank /*from*/, const MarksDown& down) {
  if (down.serial < down_.serial) return;
  down_ = down;
  for (const Rank child : branch_.children) post_.send(child, epoch_, down);
}

void Tree::on(Rank /*from*/, const Vote& vote) {
  Count& count = counts_[vote.topic];
  const Index highest = count.highest = std::max(count.highest, vote.value);
  if (++count.votes <= branch_.children.size()) return;
  counts_.erase(vote.topic);
  if (branch_.parent) return post_.send(*branch_.parent, epoch_, Vote{vote.topic, highest});
  post_.send(self_, epoch_, Tally{vote.topic, highest});
}

void Tree::on(Rank /*from*/, const Tally& tally) {
  tallies_[tally.topic] = tally.value;
  for (const Rank child : branch_.children) post_.send(child, epoch_, tally);
}

std::optional<Index> Tree::take_tally(Topic topic) {
  const auto tally = tallies_.extract(topic);
  return tally ? std::optional(tally.mapped()) : std::nullopt;
}

}  // namespace hotlu::ft
