// Which ranks are alive, and in which slot each sits. A death and a reset cost no more than the
// ranks that they touch, however large the job.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "apps/model/scenario.hpp"

namespace hotlu::model {

class Roster {
 public:
  /// Everyone is alive, and in the place where the job starts.
  void reset(const Layout& layout);

  bool is_alive(Index rank) const { return at(moves_, rank) != dead; }
  Index alive() const { return alive_; }
  /// Slots that have lost a rank and are not formed again. Their survivors are free, like spares.
  Index vacant() const { return std::ssize(vacant_); }

  /// Takes out a living rank. Returns the slot that this breaks, unless the rank was free.
  std::optional<Index> remove(Index rank);

  /// Forms one vacant slot again and returns it, if enough ranks are free. It takes its own
  /// survivors first, then spares, then the survivors of other slots.
  std::optional<Index> reform();

 private:
  /// The ranks of a slot, or the spares.
  struct Team {
    bool vacant = false;
    Index missing = 0;           // Against the size at the start.
    Index given = 0;             // Of its first ranks, none is left to give.
    std::vector<Index> adopted;  // Some may have died since.
  };

  static constexpr std::int32_t at_home = -1, dead = -2;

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
  std::vector<std::int32_t> moves_;  // By rank: at_home, dead, or the team that adopted it.
  std::vector<Index> moved_;         // The ranks that are not at home.
  std::vector<Team> teams_;
  std::deque<Index> vacant_;  // The oldest first.
};

}  // namespace hotlu::model
