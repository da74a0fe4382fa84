#include "ft/membership/progress_tree.hpp"

#include <utility>

namespace hotlu::ft {

TreeLinks::TreeLinks(const std::vector<Rank>& members, Rank self, std::size_t arity) {
  const auto own = static_cast<std::size_t>(std::ranges::find(members, self) - members.begin());
  if (own > 0) parent = members[(own - 1) / arity];
  for (std::size_t i = own * arity + 1; i <= (own + 1) * arity && i < members.size(); ++i) {
    children.push_back(members[i]);
  }
}

ProgressTree::ProgressTree(const TreeLinks& links, Progress start,
                           std::function<void(Rank, LeastProgress)> send)
    : send_(std::move(send)), own_(start) {
  if (links.parent) neighbours_.push_back({*links.parent, {0, start}, {0, start}});
  for (const Rank child : links.children) neighbours_.push_back({child, {0, start}, {0, start}});
}

void ProgressTree::set_own(Progress progress) {
  if (std::exchange(own_, progress) != progress) tell_changes();
}

void ProgressTree::on(Rank from, const LeastProgress& word) {
  LeastProgress& heard = std::ranges::find(neighbours_, from, &Neighbour::rank)->heard;
  if (word.serial < heard.serial) return;
  heard = word;
  tell_changes();
}

Progress ProgressTree::least_but(const Neighbour* left_out) const {
  Progress least = own_;
  for (const Neighbour& neighbour : neighbours_) {
    if (&neighbour == left_out) continue;
    least.held = std::min(least.held, neighbour.heard.progress.held);
    least.applied = std::min(least.applied, neighbour.heard.progress.applied);
  }
  return least;
}

void ProgressTree::tell_changes() {
  for (Neighbour& neighbour : neighbours_) {
    const Progress rest = least_but(&neighbour);
    if (rest == neighbour.told.progress) continue;
    neighbour.told = {neighbour.told.serial + 1, rest};
    send_(neighbour.rank, neighbour.told);
  }
}

}  // namespace hotlu::ft
