// What the ranks of a job have agreed on for one epoch.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "runtime/tiling.hpp"

namespace hotlu::ft {

/// Names an attempt to agree, and the plan that came of it. Later ones compare higher.
using Epoch = Id<struct EpochTag>;
/// A role within a group of r tile columns: below r one of those columns, from r up a checksum.
using Position = Id<struct PositionTag>;
/// One of a group's fixed vectors: below r a unit vector, from r up the weights of a checksum.
using Vector = Id<struct VectorTag>;
/// The ranks make the same collective calls in the same order, and number them.
using Call = Id<struct CallTag>;

struct Problem {
  Call id{-1};  ///< The call that factors it.
  Tiling tiling;
  Index checksums = 0;
  Index lookahead = 0;
  Index chunk = 1;    ///< Groups that are updated, and restored, together.
  Index strands = 1;  ///< Updates that a rank should have under way at once.
  Recovery recovery = Recovery::hot;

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

/// The group times `vector`, and who holds that.
struct Share {
  Vector vector;
  std::optional<Slot> slot;
  Epoch stamp;  ///< When it was loaded or restored. It tells a column from an earlier one.
};

struct Seating {
  By<Row, Rank> ranks;
  std::optional<Epoch> formed;  ///< Empty while the slot is lost.
  Step has;                     ///< All its ranks hold the panels before this one.

  auto fields() { return std::tie(ranks, formed, has); }
};

struct Seat {
  Slot slot;
  Row row;
  Epoch formed;

  bool operator==(const Seat&) const = default;
};

struct Restore {
  Group group;
  Position position;
  Slot target;
};

/// Restores whose sources are all held at one step.
struct Round {
  Range<Group> groups;
  std::vector<Restore> restores;
  bool converts = false;  ///< The targets give up a checksum to make room.

  auto fields() { return std::tie(groups, restores, converts); }
};

struct Loss {
  Rank rank;
  Step step;
  bool wiped = false;  ///< The rank has come back empty.
  double age = 0;      ///< Seconds from its first notice until the plan that first held it.
  std::string text;
  /// Redundancy was broken after it; and then, with no further loss, whole again.
  bool degraded = false;
  bool rebuilt = false;
  std::optional<Slot> slot;                ///< Where the rank served, unless it was idle.
  std::optional<Index> redundancy_before;  ///< Only once encoding has ended.

  auto fields() {
    return std::tie(rank, step, wiped, age, text, degraded, rebuilt, slot, redundancy_before);
  }
};

struct CallError {
  Status status = Status::solved;
  std::string message;

  auto fields() { return std::tie(status, message); }
};

struct Plan {
  Epoch epoch;
  std::vector<Rank> members;  ///< Ascending.
  /// The members of earlier plans that may still be in force, if this one never comes to be.
  std::vector<std::vector<Rank>> predecessors;
  std::vector<Loss> losses;  ///< All so far.

  Call settled;  ///< The calls before this one are over.
  std::map<Call, CallError> errors;

  Stage stage = Stage::idle;
  std::string why_lost;
  Problem problem;
  std::vector<double> weights;  ///< Of checksum m for column j, at m Q + j.
  By<Slot, Seating> slots;
  By<Group, By<Position, Share>> table;
  std::vector<Round> rounds;
  /// A tile column of this problem has been replaced or decoded, with the rounding of a sum.
  bool has_replacement = false;

  Step base;  ///< No slot lacks a panel before this one.
  Step cut;   ///< The panels before this one are final, and `log_slot` holds them.
  Slot log_slot;

  auto fields() {
    return std::tie(epoch, members, predecessors, losses, settled, errors, stage, why_lost, problem,
                    weights, slots, table, rounds, has_replacement, base, cut, log_slot);
  }

  bool is_member(Rank rank) const;
  bool has_tiles() const { return stage == Stage::encoding || stage == Stage::factoring; }
  std::optional<Seat> seat_of(Rank rank) const;
  Rank rank_at(Slot slot, Row row) const { return slots[slot].ranks[row]; }
  std::optional<Position> position_of(Slot slot, Group g) const;
  /// The slot that factors panel k.
  std::optional<Slot> server(Step k) const;
  /// How many more slots may be lost; negative if the table no longer determines the matrix.
  Index redundancy() const;
  /// No panel may be factored until the rounds are done.
  bool is_halted() const;
  Index wipes_of(Rank rank) const;
};

}  // namespace hotlu::ft
