// Which ranks are alive, and in which slot each sits. A death and a reset cost no more than the
// ranks that they touch, however large the job.
#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "apps/model/job_model.hpp"

namespace hotlu::model {

class Roster {
 public:
  /// Everyone is alive, and in the place where the job starts.
  void reset(const Layout& layout);

  bool is_alive(Index rank) const { return !at(dead_, rank); }
  Index alive() const { return alive_; }
  /// Slots that have lost a rank and are not formed again. Their survivors are free, like spares.
  Index vacant() const { return std::ssize(vacant_); }

  /// Takes out a living rank. Returns its slot, which is now vacant, or `slots()` for a spare.
  Index remove(Index rank);

  /// Whether a slot is vacant and enough ranks are free to fill it.
  bool can_reform() const {
    return vacant() > 0 && alive_ >= layout_.grid.rows * (layout_.slots() - vacant() + 1);
  }

  /// Forms a vacant slot again and returns it. It takes its own survivors first, then spares, then
  /// the survivors of other slots.
  Index reform();

 private:
  /// The ranks of a slot, or the spares.
  struct Team {
    bool vacant = false;
    Index missing = 0;           // Against the size at the start.
    Index given = 0;             // Of its first ranks, none is left to give.
    std::vector<Index> adopted;  // Some may have died since.
  };

  template <class Vector>
  static auto at(Vector& vector, Index i) -> decltype(vector[0]) {
    return vector[static_cast<std::size_t>(i)];
  }

  Index spare_team() const { return layout_.slots(); }
  Index home_of(Index rank) const { return std::min(rank / layout_.grid.rows, spare_team()); }
  Index team_of(Index rank) const;
  Index free_team();
  Index give_up_rank(Index team);

  Layout layout_;
  Index alive_ = 0;
  // By rank. Most deaths look only at the bits, which fit in a cache at a million ranks.
  std::vector<bool> dead_;
  std::vector<bool> moved_;
  std::vector<std::int32_t> adopter_;  // Valid where `moved_`.
  std::vector<Index> touched_;         // The ranks that have died or moved.
  std::vector<Team> teams_;
  std::deque<Index> vacant_;  // The oldest first.
};

}  // namespace hotlu::model
