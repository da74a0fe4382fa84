// Moves free ranks into the slots that have lost one.
#include "apps/model/slot_assignment.hpp"

namespace hotlu::model {

void SlotAssignment::reset(const Layout& layout) {
  // A set can only have changed if one of its original ranks has died or moved.
  for (const Index rank : touched_) {
    at(dead_, rank) = at(moved_, rank) = false;
    RankSet& set = at(sets_, first_set_of(rank));
    set.vacant = false;
    set.missing = set.taken = 0;
    set.joined.clear();
  }
  touched_.clear();
  vacant_.clear();
  layout_ = layout;
  alive_ = layout.ranks();
  const auto ranks = static_cast<std::size_t>(layout.ranks());
  dead_.resize(ranks);
  moved_.resize(ranks);
  moved_to_.resize(ranks);
  sets_.resize(static_cast<std::size_t>(layout.slots() + 1));
}

Index SlotAssignment::remove(Index rank) {
  const Index slot = set_of(rank);
  touched_.push_back(rank);
  at(dead_, rank) = true;
  --alive_;
  RankSet& set = at(sets_, slot);
  ++set.missing;
  if (slot != spare_set() && !set.vacant) {
    set.vacant = true;
    vacant_.push_back(slot);
  }
  return slot;
}

Index SlotAssignment::refill() {
  const Index slot = vacant_.back();
  vacant_.pop_back();
  RankSet& set = at(sets_, slot);
  for (; set.missing > 0; --set.missing) {
    const Index rank = take_rank_from(set_with_free_rank());
    touched_.push_back(rank);
    at(moved_, rank) = true;
    at(moved_to_, rank) = static_cast<std::int32_t>(slot);
    set.joined.push_back(rank);
  }
  set.vacant = false;
  return slot;
}

Index SlotAssignment::set_of(Index rank) const {
  return at(moved_, rank) ? at(moved_to_, rank) : first_set_of(rank);
}

Index SlotAssignment::set_with_free_rank() {
  if (at(sets_, spare_set()).missing < layout_.spares) return spare_set();
  // `can_refill` has counted the free ranks, so some vacant slot has one.
  auto slot = vacant_.begin();
  while (at(sets_, *slot).missing == layout_.grid.rows) ++slot;
  return *slot;
}

Index SlotAssignment::take_rank_from(Index set_index) {
  RankSet& set = at(sets_, set_index);
  ++set.missing;
  while (true) {
    Index rank = 0;
    if (set.joined.empty()) {
      rank = set_index * layout_.grid.rows + set.taken++;
    } else {
      rank = set.joined.back();
      set.joined.pop_back();
    }
    if (is_alive(rank) && set_of(rank) == set_index) return rank;
  }
}

}  // namespace hotlu::model
