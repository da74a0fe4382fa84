// Which ranks of a modelled job are alive, and where each serves. A death or a reset takes
// time in proportion to the ranks that it changes, however large the job.
#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <vector>

#include "apps/model/job_model.hpp"

namespace hotlu::model {

class SlotAssignment {
 public:
  /// Makes all ranks alive, and puts each where it is when the job starts.
  void reset(const Layout& layout);

  bool is_alive(Index rank) const { return !at(dead_, rank); }
  Index alive() const { return alive_; }
  /// Slots that have lost a rank and are not formed again. Their survivors are free, like spares.
  Index vacant() const { return std::ssize(vacant_); }
  /// The vacant slots, the oldest first.
  const std::deque<Index>& vacant_slots() const { return vacant_; }
  /// The process rows in which a slot has no rank.
  const std::vector<Index>& empty_rows(Index slot) const { return at(sets_, slot).empty_rows; }

  /// Takes out a living rank. Returns its slot, which is now vacant, or `slots()` for a spare.
  Index remove(Index rank);

  /// How many of the vacant slots the free ranks can fill.
  Index refillable() const {
    if (alive_ >= layout_.slot_ranks()) return vacant();
    return vacant() - std::clamp<Index>(layout_.slots() - alive_ / layout_.grid.rows, 0, vacant());
  }

  /// Fills a vacant slot. Its own survivors keep their rows. The empty rows go to spares, and then
  /// to the survivors of the oldest vacant slots.
  void refill(Index slot);

 private:
  /// The ranks of a slot, or the spares.
  struct RankSet {
    bool vacant = false;
    std::vector<Index> empty_rows;  // A process row for each rank that the set is short of.
    Index taken = 0;                // This many of its original ranks are known to have left.
    std::vector<Index> joined;      // Ranks that came from other sets. Some may have died since.
  };

  template <class Vector>
  static auto at(Vector& vector, Index i) -> decltype(vector[0]) {
    return vector[static_cast<std::size_t>(i)];
  }

  Index spare_set() const { return layout_.slots(); }
  /// A seat is a slot and a row, and has the number of the rank that starts there.
  Index seat_of(Index rank) const { return at(moved_, rank) ? at(moved_to_, rank) : rank; }
  Index set_with(Index seat) const { return std::min(seat / layout_.grid.rows, spare_set()); }
  Index set_of(Index rank) const { return set_with(seat_of(rank)); }
  Index row_of(Index rank) const { return seat_of(rank) % layout_.grid.rows; }
  Index set_with_free_rank();
  Index take_rank_from(Index set_index);

  Layout layout_;
  Index alive_ = 0;
  // By rank. Most deaths read only the two bit vectors, which stay in cache at a million ranks.
  std::vector<bool> dead_;
  std::vector<bool> moved_;
  std::vector<std::int32_t> moved_to_;  // A seat; valid where `moved_`.
  std::vector<Index> touched_;          // The ranks that have died or moved.
  std::vector<RankSet> sets_;
  std::deque<Index> vacant_;  // The oldest first.
};

}  // namespace hotlu::model
