// Which ranks of a modelled job are alive, and in which slot each serves. A death or a reset takes
// time in proportion to the ranks that it changes, however large the job.
#pragma once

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

  /// Takes out a living rank. Returns its slot, which is now vacant, or `slots()` for a spare.
  Index remove(Index rank);

  /// Whether a slot is vacant and enough ranks are free to fill it.
  bool can_refill() const {
    return vacant() > 0 && alive_ >= layout_.grid.rows * (layout_.slots() - vacant() + 1);
  }

  /// Forms a vacant slot again and returns it. It takes its own survivors first, then spares, then
  /// the survivors of other slots.
  Index refill();

 private:
  /// The ranks of a slot, or the spares.
  struct RankSet {
    bool vacant = false;
    Index missing = 0;          // Ranks fewer than at the start.
    Index taken = 0;            // This many of its original ranks are known to have left.
    std::vector<Index> joined;  // From other sets. Some may have died since.
  };

  template <class Vector>
  static auto at(Vector& vector, Index i) -> decltype(vector[0]) {
    return vector[static_cast<std::size_t>(i)];
  }

  Index spare_set() const { return layout_.slots(); }
  Index first_set_of(Index rank) const { return std::min(rank / layout_.grid.rows, spare_set()); }
  Index set_of(Index rank) const;
  Index set_with_free_rank();
  Index take_rank_from(Index set_index);

  Layout layout_;
  Index alive_ = 0;
  // By rank. Most deaths read only the two bit vectors, which stay in cache at a million ranks.
  std::vector<bool> dead_;
  std::vector<bool> moved_;
  std::vector<std::int32_t> moved_to_;  // Valid where `moved_`.
  std::vector<Index> touched_;          // The ranks that have died or moved.
  std::vector<RankSet> sets_;
  std::deque<Index> vacant_;  // The oldest first.
};

}  // namespace hotlu::model
