// Moves free ranks into the slots that have lost a rank.
#include "apps/model/slot_assignment.hpp"

namespace hotlu::model {

void SlotAssignment::reset(const Layout& layout) {
  // Only the slots, or the spares, among which a dead or moved rank began can have changed.
  for (const Index rank : touched_) {
    at(dead_, rank) = at(moved_, rank) = false;
    RankSet& set = at(sets_, set_with(rank));
    set.vacant = false;
    set.taken = 0;
    set.empty_rows.clear();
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
  set.empty_rows.push_back(row_of(rank));
  if (slot != spare_set() && !set.vacant) {
    set.vacant = true;
    vacant_.push_back(slot);
  }
  return slot;
}

void SlotAssignment::refill(Index slot) {
  if (slot == vacant_.back()) {
    vacant_.pop_back();  // Nearly always, and much faster.
  } else {
    std::erase(vacant_, slot);
  }
  RankSet& set = at(sets_, slot);
  for (const Index row : set.empty_rows) {
    const Index rank = take_rank_from(set_with_free_rank());
    touched_.push_back(rank);
    at(moved_, rank) = true;
    at(moved_to_, rank) = static_cast<std::int32_t>(slot * layout_.grid.rows + row);
    set.joined.push_back(rank);
  }
  set.empty_rows.clear();
  set.vacant = false;
}

Index SlotAssignment::set_with_free_rank() {
  if (std::ssize(empty_rows(spare_set())) < layout_.spares) return spare_set();
  // The caller has counted the free ranks, so some vacant slot still has a survivor.
  auto slot = vacant_.begin();
  while (std::ssize(empty_rows(*slot)) == layout_.grid.rows) ++slot;
  return *slot;
}

Index SlotAssignment::take_rank_from(Index set_index) {
  RankSet& set = at(sets_, set_index);
  while (true) {
    Index rank = 0;
    if (set.joined.empty()) {
      rank = set_index * layout_.grid.rows + set.taken++;
    } else {
      rank = set.joined.back();
      set.joined.pop_back();
    }
    if (!is_alive(rank) || set_of(rank) != set_index) continue;
    set.empty_rows.push_back(row_of(rank));
    return rank;
  }
}

}  // namespace hotlu::model
