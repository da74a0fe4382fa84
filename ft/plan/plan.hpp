// What the ranks of a job have agreed on for one epoch.
#pragma once

#include <map>

#include "ft/membership/departures.hpp"
#include "ft/plan/matrix_plan.hpp"

namespace hotlu::ft {

/// The loss of a rank, and what the first plan without the rank did about the loss. The fields
/// describe the newest matrix that was coded, or if none was, the newest matrix.
struct Loss {
  Rank rank;
  Step step;
  bool wiped = false;                      ///< The rank has come back empty.
  double age = 0;                          ///< Seconds from the first suspicion until that plan.
  Index together = 1;                      ///< How many losses were new in that plan.
  std::optional<GridCoords> coords;        ///< Where the rank served, unless it was idle.
  std::optional<Index> redundancy_before;  ///< Empty unless encoding had ended.

  std::optional<Stage> stage;  ///< Empty if the job had no matrix.
  Index redundancy = 0;
  Index checksums = 0;
  bool halts = false;
  bool decodes_rows = false;
  std::vector<Slot> substitutes;  ///< The checksum slots that took over from the rank's slot.
  std::vector<Rank> rebuilders;   ///< The ranks on which the lost shares are made anew.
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
  static constexpr std::size_t kMostKept = 256;  ///< A plan names no more links than this.

  Rank from;
  Rank to;
  Step step;  ///< When the first message was damaged.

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
  std::vector<Loss> losses;  ///< Since the job began.

  Call settled;  ///< The calls before this one are over.
  std::map<Call, CallError> errors;

  /// The matrices that some member still wants, by their problems' ids. Each recovers separately.
  std::map<Call, MatrixPlan> matrices;
  Call latest{-1};  ///< The matrix that was opened last. No other matrix has steps left.

  std::vector<Rank> on_notice;  ///< The members that have asked to leave.
  std::vector<Rank> leavers;    ///< The ranks on notice that go once this plan is in force.
  std::vector<DamagedLink> damaged_links;  ///< Later plans only add to this list.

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
  /// The least redundancy among the coded matrices. Empty if no matrix is coded.
  std::optional<Index> redundancy() const {
    std::optional<Index> least;
    for (const auto& [id, matrix] : matrices) {
      if (matrix.stage == Stage::coded)
        least = std::min(least.value_or(matrix.problem.checksums()), matrix.redundancy());
    }
    return least;
  }
  bool verifies() const {
    return std::ranges::any_of(
        matrices, [](const auto& entry) { return entry.second.problem.protection.verifies; });
  }
  Index wipes_of(Rank rank) const {
    return std::ranges::count_if(losses,
                                 [&](const Loss& loss) { return loss.wiped && loss.rank == rank; });
  }
};

}  // namespace hotlu::ft
