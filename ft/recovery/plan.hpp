// What the ranks of a job have agreed on for one epoch.
#pragma once

#include <limits>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "ft/coding/group_code.hpp"
#include "ft/membership/membership.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::ft {

/// The ranks make the same collective calls in the same order, and number them.
using Call = Id<struct CallTag>;

/// A matrix to factor, and how.
struct Problem {
  Call id{-1};  ///< The call that factors it.
  Tiling tiling;
  Index checksums = 0;
  Index lookahead = 0;
  Index chunk = 1;               ///< Groups that are updated, and restored, together.
  Index concurrent_updates = 1;  ///< Updates that a rank should have under way at once.
  Recovery recovery = Recovery::hot;
  Index update_pieces = 1;  ///< Tasks for an update that a panel may have to wait for.
  /// The least bytes in a segment of a panel's message.
  Index panel_segment = std::numeric_limits<Index>::max();
  Index sum_segment = 1;  ///< The matrix columns in a segment of a restore.
  Index snapshots = 0;    ///< Tile columns that a source of a restore may hold a copy of.

  bool operator==(const Problem&) const = default;
  Index slots() const { return tiling.group_width + checksums; }
  Range<Group> chunk_of(Group g) const {
    const Group first(g.value / chunk * chunk);
    return {first, std::min(first + chunk, tiling.groups().last)};
  }
  /// The panel that a position becomes, unless it is a checksum.
  std::optional<Step> step_of(Group g, Position position) const {
    const Range<Step> steps = tiling.steps_of(g);
    if (position.value >= steps.size()) return {};
    return steps.first + position.value;
  }
  /// The same, if that panel comes before `step`.
  std::optional<Step> factored_at(Group g, Position position, Step step) const {
    const std::optional<Step> k = step_of(g, position);
    return k && *k < step ? k : std::nullopt;
  }
};

enum class Stage { idle, loading, encoding, factoring, lost };

struct SlotRanks {
  By<Row, Rank> ranks;
  std::optional<Epoch> formed;  ///< Empty while the slot is lost.
  Step held;                    ///< All its ranks hold the panels before this one.

  auto fields() { return std::tie(ranks, formed, held); }
};

/// Where a rank serves. `formed` tells its slot from an earlier one of the same number.
struct GridCoords {
  Slot slot;
  Row row;
  Epoch formed;

  bool operator==(const GridCoords&) const = default;
};

/// A share that is to be made from the others, on a target slot.
struct Restore {
  Group group;
  Position position;
  Slot target;
};

/// Restores whose sources are all taken at one step.
struct RestoreBatch {
  Range<Group> groups;
  std::vector<Restore> restores;
  bool converts = false;  ///< The targets give up a checksum to make room.

  auto fields() { return std::tie(groups, restores, converts); }
};

/// The loss of a rank, and what the plan that first held it did about it.
struct Loss {
  Rank rank;
  Step step;
  bool wiped = false;                      ///< The rank has come back empty.
  double age = 0;                          ///< Seconds from its first notice until that plan.
  std::optional<Slot> slot;                ///< Where the rank served, unless it was idle.
  std::optional<Index> redundancy_before;  ///< Only once encoding has ended.

  Stage stage = Stage::idle;
  Index redundancy = 0;
  Index checksums = 0;
  bool halts = false;
  std::vector<Slot> substitutes;  ///< The checksum slots that took over from `slot`.
  std::vector<Rank> rebuilders;   ///< The ranks that now form `slot`.
  bool rebuilt = false;           ///< Redundancy became whole again, before any further loss.

  bool has_degraded() const { return stage == Stage::factoring && redundancy < checksums; }
  auto fields() {
    return std::tie(rank, step, wiped, age, slot, redundancy_before, stage, redundancy, checksums,
                    halts, substitutes, rebuilders, rebuilt);
  }
};

struct CallError {
  Status status = Status::solved;
  std::string message;

  auto fields() { return std::tie(status, message); }
};

struct Plan : Membership {
  std::vector<Loss> losses;  ///< All so far.

  Call settled;  ///< The calls before this one are over.
  std::map<Call, CallError> errors;

  Stage stage = Stage::idle;
  Problem problem;
  std::vector<double> weights;  ///< Of checksum m for column j, at m Q + j.
  By<Slot, SlotRanks> slots;
  ColumnMap column_map;
  std::vector<RestoreBatch> batches;
  /// A tile column of this problem has been replaced or decoded, with the rounding of a sum.
  bool has_replacement = false;

  Step first_kept;  ///< No slot lacks a panel before this one.
  Step cut;         ///< The panels before this one are final, and `log_slot` holds them.
  Slot log_slot;

  // Why the stage is `lost`: the ranks, and the slots that were out, or 0 if too few ranks are
  // left.
  std::vector<Rank> fatal_losses;
  Index slots_out = 0;

  auto fields() {
    return std::tie(epoch, members, predecessors, losses, settled, errors, stage, problem, weights,
                    slots, column_map, batches, has_replacement, first_kept, cut, log_slot,
                    fatal_losses, slots_out);
  }

  GroupCode code(Group g) const { return {column_map[g], weights, problem.checksums}; }
  bool has_tiles() const { return stage == Stage::encoding || stage == Stage::factoring; }
  std::optional<GridCoords> coords_of(Rank rank) const;
  Rank rank_at(Slot slot, Row row) const { return slots[slot].ranks[row]; }
  std::optional<Position> position_of(Slot slot, Group g) const;
  /// The slot that factors panel k.
  std::optional<Slot> server(Step k) const;
  /// How many more slots may be lost; negative if the column map no longer determines the matrix.
  Index redundancy() const;
  /// No panel may be factored until the batches are done.
  bool is_halted() const;
  Index wipes_of(Rank rank) const;
};

}  // namespace hotlu::ft
