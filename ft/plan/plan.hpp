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

/// A member that has found itself slow.
struct SlowMember {
  Rank rank;
  Step step;
  double pace = 0;  ///< See PaceWatch.
  double factor = 1;
  bool may_be_replaced = false;
};

struct CallError {
  Status status = Status::solved;
  std::string message;

  auto fields() { return std::tie(status, message); }
};

struct Plan : Membership {
  /// Since the job began; but an open job, which may lose any number of ranks, drops old ones.
  std::vector<Loss> losses;

  Call settled;  ///< The calls before this one are over.
  std::map<Call, CallError> errors;

  /// The matrices that some member still wants, by their problems' ids. Each recovers separately.
  std::map<Call, MatrixPlan> matrices;
  Call latest{-1};  ///< The matrix that was opened last. No other matrix has steps left.

  std::vector<Rank> on_notice;             ///< The members that have asked to leave.
  std::vector<Rank> leavers;               ///< The ranks that go once this plan is in force.
  std::vector<DamagedLink> damaged_links;  ///< Later plans only add to this list.
  std::map<Rank, Index> wipes;             ///< How often each member was wiped.
  Index all_wipes = 0;
  std::vector<SlowMember> slow;
  std::map<Rank, double> trials;  ///< The paces that idle ranks have shown in a trial.

  // The rest is only for an open job.
  Index losses_dropped = 0;
  std::vector<Rank> newcomers;  ///< The members whose programs still wait for the job's state.
  Step reached;                 ///< As in RankState.
  Index losses_since_progress = 0;
  /// Ranks on notice cannot be spared, and no rebuild will change that.
  bool must_save_for_notice = false;

  auto fields() {
    return std::tie(epoch, members, predecessors, is_open, invited, next_rank, contacts, losses,
                    settled, errors, matrices, latest, on_notice, leavers, damaged_links, wipes,
                    all_wipes, slow, trials, losses_dropped, newcomers, reached,
                    losses_since_progress, must_save_for_notice);
  }

  Index all_losses() const { return losses_dropped + std::ssize(losses); }
  bool is_on_notice(Rank rank) const { return std::ranges::binary_search(on_notice, rank); }
  bool is_slow(Rank rank) const { return std::ranges::count(slow, rank, &SlowMember::rank) > 0; }
  Cause why_leaves(Rank leaver) const {
    return is_on_notice(leaver) ? Cause::notice : is_slow(leaver) ? Cause::slow : Cause::moved;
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
  Index wipes_of(Rank rank) const { return wipes.contains(rank) ? wipes.at(rank) : 0; }
};

}  // namespace hotlu::ft
