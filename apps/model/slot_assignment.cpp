#include "apps/model/slot_assignment.hpp"

namespace hotlu::model {

void Roster::reset(const Layout& layout) {
  // No team changes before one of the ranks that it started with has died or left.
  for (const Index rank : touched_) {
    at(dead_, rank) = at(moved_, rank) = false;
    Team& team = at(teams_, home_of(rank));
    team.vacant = false;
    team.missing = team.given = 0;
    team.adopted.clear();
  }
  touched_.clear();
  vacant_.clear();
  layout_ = layout;
  alive_ = layout.ranks();
  const auto ranks = static_cast<std::size_t>(layout.ranks());
  dead_.resize(ranks);
  moved_.resize(ranks);
  adopter_.resize(ranks);
  teams_.resize(static_cast<std::size_t>(layout.slots() + 1));
}

Index Roster::remove(Index rank) {
  const Index slot = team_of(rank);
  touched_.push_back(rank);
  at(dead_, rank) = true;
  --alive_;
  Team& team = at(teams_, slot);
  ++team.missing;
  if (slot != spare_team() && !team.vacant) {
    team.vacant = true;
    vacant_.push_back(slot);
  }
  return slot;
}

Index Roster::reform() {
  const Index slot = vacant_.back();
  vacant_.pop_back();
  Team& team = at(teams_, slot);
  for (; team.missing > 0; --team.missing) {
    const Index rank = give_up_rank(free_team());
    touched_.push_back(rank);
    at(moved_, rank) = true;
    at(adopter_, rank) = static_cast<std::int32_t>(slot);
    team.adopted.push_back(rank);
  }
  team.vacant = false;
  return slot;
}

Index Roster::team_of(Index rank) const {
  return at(moved_, rank) ? at(adopter_, rank) : home_of(rank);
}

Index Roster::free_team() {
  if (at(teams_, spare_team()).missing < layout_.spares) return spare_team();
  // `can_reform` has counted the free ranks, so some vacant slot has one.
  auto slot = vacant_.begin();
  while (at(teams_, *slot).missing == layout_.grid.rows) ++slot;
  return *slot;
}

Index Roster::give_up_rank(Index team_index) {
  Team& team = at(teams_, team_index);
  ++team.missing;
  while (true) {
    Index rank = 0;
    if (team.adopted.empty()) {
      rank = team_index * layout_.grid.rows + team.given++;
    } else {
      rank = team.adopted.back();
      team.adopted.pop_back();
    }
    if (is_alive(rank) && team_of(rank) == team_index) return rank;
  }
}

}  // namespace hotlu::model
