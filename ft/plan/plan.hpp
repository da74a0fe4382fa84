// What the ranks of a job have agreed on for one epoch.
#pragma once

#include <map>

#include "ft/membership/departures.hpp"
#include "ft/plan/matrix_plan.hpp"

namespace hotlu::ft {

/// The loss of a rank, and what the plan that first held it did about it. That is told of the
/// newest matrix that was coded, or else of the newest.
struct Loss {
  Rank rank;
  Step step;
  bool wiped = false;                      ///< The rank has come back empty.
  double age = 0;                          ///< Seconds from its first notice until that plan.
  Index together = 1;                      ///< The losses that are new in that plan.
  std::optional<GridCoords> coords;        ///< Where the rank served, unless it was idle.
  std::optional<Index> redundancy_before;  ///< Only once encoding has ended.

  std::optional<Stage> stage;  ///< Empty if the job had no matrix.
  Index redundancy = 0;
  Index checksums = 0;
  bool halts = false;
  bool decodes_rows = false;
  std::vector<Slot> substitutes;  ///< The checksum slots that took over from the rank's.
  std::vector<Rank> rebuilders;   ///< The ranks on which what is lost is made anew.
  bool rebuilt = false;           ///< Redundancy became whole again, before any further loss.
  Reason reason;

  bool has_degraded() const { return stage == Stage::coded && redundancy < checksums; }
  auto fields() {
    return std::tie(rank, step, wiped, age, together, coords, redundancy_before, stage, redundancy,
                    checksums, halts, decodes_rows, substitutes, rebuilders, rebuilt, reason);
  }
};

/// A link on which a message was damaged.
struct DamagedLink {
  static constexpr std::size_t kMostKept = 256;  ///< A plan names no more.

  Rank from;
  Rank to;
  Step step;  ///< Of the first such message.

  bool is_among(const std::vector<DamagedLink>& links) const {
    return std::ranges::any_of(
        links, [&](const DamagedLink& link) { return link.from == from && link.to == to; });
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

  /// All that some member still wants, by their problems' ids. Each recovers by itself.
  std::map<Call, MatrixPlan> matrices;
  Call latest{-1};  ///< The one that was opened last. No other has steps to go.

  std::vector<Rank> on_notice;             ///< The members that have asked to leave.
  std::vector<Rank> leavers;               ///< Those of them that go once this plan is in force.
  std::vector<DamagedLink> damaged_links;  ///< Later plans only add to them.

  auto fields() {
    return std::tie(epoch, members, predecessors, losses, settled, errors, matrices, latest,
                    on_notice, leavers, damaged_links);
  }

  /// Whether the next plan should name this link.
  bool lacks(const DamagedLink& link) const {
    return damaged_links.size() < DamagedLink::kMostKept && !link.is_among(damaged_links);
  }
  /// Null if there is no such matrix.
  const MatrixPlan* find(Call id) const {
    const auto found = matrices.find(id);
    return found != matrices.end() ? &found->second : nullptr;
  }
  /// The least of the matrices that are coded, if any is.
  std::optional<Index> redundancy() const {
    std::optional<Index> least;
    for (const auto& [id, matrix] : matrices) {
      if (matrix.stage == Stage::coded)
        least = std::min(least.value_or(matrix.problem.checksums), matrix.redundancy());
    }
    return least;
  }
  bool verifies() const {
    return std::ranges::any_of(matrices,
                               [](const auto& entry) { return entry.second.problem.verifies; });
  }
  Index wipes_of(Rank rank) const {
    return std::ranges::count_if(losses,
                                 [&](const Loss& loss) { return loss.wiped && loss.rank == rank; });
  }
};

}  // namespace hotlu::ft
