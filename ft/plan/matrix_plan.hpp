// What the ranks have agreed on for one of the job's matrices, in one epoch.
#pragma once

#include <set>
#include <string>
#include <tuple>
#include <vector>

#include "ft/coding/column_mix.hpp"
#include "ft/coding/group_code.hpp"
#include "ft/membership/membership.hpp"
#include "ft/plan/problem.hpp"

namespace hotlu::ft {

/// A matrix is `coded` from the end of its encoding on, in its steps and after them.
enum class Stage { loading, encoding, coded, lost };

/// Stands in a slot for a dead rank, where there was no spare.
inline constexpr Rank kNoRank(-1);

struct SlotRanks {
  By<Row, Rank> ranks;
  std::optional<Epoch> formed;  ///< When the slot got these ranks. Empty while it is lost.
  Step held;                    ///< The first panel that some rank of the slot lacks.
  /// The process rows in which the slot's shares are missing. Its other rows still hold theirs.
  std::vector<Row> empty_rows;

  bool is_whole() const { return formed && empty_rows.empty(); }
  bool is_being_mended() const {
    return !empty_rows.empty() && std::ranges::count(ranks, kNoRank) == 0;
  }
  bool is_empty_in(Row row) const { return std::ranges::count(empty_rows, row) > 0; }
  auto fields() { return std::tie(ranks, formed, held, empty_rows); }
};

/// A rank's place in the grid. `formed` tells the slot from an earlier slot with the same number.
struct GridCoords {
  Slot slot;
  Row row;
  Epoch formed;

  bool operator==(const GridCoords&) const = default;
};

/// A share that is to be made on a target slot from the group's other shares, in each process row
/// that lacks the share.
struct Restore {
  Group group;
  Position position;
  Slot target;
};

/// Restores whose sources are all taken at one step.
struct RestoreBatch {
  Range<Group> groups;
  std::vector<Restore> restores;  ///< In the order of their groups.
  bool converts = false;          ///< The targets give up a checksum to make room.

  auto fields() { return std::tie(groups, restores, converts); }
};

/// All columns stop before a step, so that the matrix can be saved as it stands there.
struct Stop {
  Step step;
  Call call;  ///< The call in which a member asked for the stop.
};

struct MatrixPlan {
  Epoch epoch;
  Stage stage = Stage::loading;
  Problem problem;
  std::vector<double> weights;  ///< The weight of column j in checksum m is at m Q + j.
  By<Slot, SlotRanks> slots;
  ColumnMap column_map;
  std::vector<RestoreBatch> batches;
  /// A tile column has been replaced or decoded, with the rounding of a sum.
  bool has_replacement = false;

  // ft/schedule/steps.hpp shows how these steps relate to the counters of a rank.
  Step first_kept;  ///< Every column has had the panels before this step.
  Step cut;         ///< The panels before this step are final, and `log_slot` holds them.
  Slot log_slot;
  /// A restored column cannot undo steps from before its restore, and may lag behind the others. So
  /// process rows cannot be decoded until all columns have passed `restored_at` and drawn level.
  bool is_catching_up = false;
  Step restored_at;
  std::optional<Stop> stop;
  std::string why_lost;

  auto fields() {
    return std::tie(epoch, stage, problem, weights, slots, column_map, batches, has_replacement,
                    first_kept, cut, log_slot, is_catching_up, restored_at, stop, why_lost);
  }

  bool has_tiles() const { return stage == Stage::encoding || stage == Stage::coded; }
  /// The first step that is not taken under this plan.
  Step end() const { return stop ? stop->step : problem.tiling.end(); }
  std::optional<GridCoords> coords_of(Rank rank) const;
  /// The members that serve in no slot.
  std::set<Rank> free_among(const std::vector<Rank>& members) const;
  Rank rank_at(Slot slot, Row row) const { return slots[slot].ranks[row]; }

  GroupCode code(Group g) const { return {column_map[g], weights, problem.checksums()}; }
  /// The blocks of T that are not the identity.
  std::vector<ColumnMix> mixes() const;
  /// A group's shares as one process row has them.
  By<Position, Share> shares_in(Row row, Group g) const;
  std::optional<Position> position_of(Slot slot, Group g) const;
  /// The position of the rank's slot. Empty if the rank's own part of that share is missing.
  std::optional<Position> position_of(GridCoords rank, Group g) const;
  /// The slot that makes panel k. Where columns are not replaced, that slot may first have to
  /// restore the tile column.
  std::optional<Slot> server(Step k) const;

  /// How many more slots may be lost; negative if the shares no longer determine the matrix.
  Index redundancy() const;
  Index redundancy_without(const std::set<Slot>& broken) const;
  bool is_degraded() const {
    return stage == Stage::coded && (is_catching_up || redundancy() < problem.checksums());
  }
  /// More than M slots are broken, so each process row decodes its own lost ranks.
  bool decodes_rows() const;
  /// No panel may be made until the batches are done.
  bool is_halted() const;
};

}  // namespace hotlu::ft
