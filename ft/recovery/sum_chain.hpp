// The reduction that makes a share from the others of its group.
#pragma once

#include <deque>

#include "ft/recovery/callback_guard.hpp"
#include "ft/recovery/restore_client.hpp"

namespace hotlu::ft {

using runtime::Buffer;

/// A segment of a share that is being made, with the terms of the slots that it has passed.
struct PartialSum {
  Group group;
  Position position;
  Index segment = 0;
  bool is_complete = false;
  Buffer data;
  Pivots pivots;  ///< The group's, with the first complete segment.
  auto fields() { return std::tie(group, position, segment, is_complete, data, pivots); }
};
/// The receiver of a PartialSum is done with it, and has room for another.
struct SumTaken {};
using RestoreMessage = std::variant<PartialSum, SumTaken>;

/// One rank's link in the chains of its process row. A sum passes through the sources in the order
/// of their slots, each of which adds its own term, and ends on the target. It goes in segments, so
/// all links work at once, and each carries one share once.
///
/// All ranks take the segments in one order. So the oldest unfinished one can always be sent, and
/// there is no deadlock.
class SumChain {
 public:
  SumChain(std::shared_ptr<const MatrixPlan> plan, RestoreClient& slot,
           Sender<RestoreMessage> send);

  /// Begins the sums of a batch as they stand before `step`, where this rank's sources are pinned.
  /// Batches come in the plan's order. Each source is unpinned once it is copied or added.
  void begin(Index number, Step step);
  void advance();
  void on(Rank from, const PartialSum& sum);
  void on(Rank from, const SumTaken& /*taken*/) { --untaken_[from]; }

  /// Whether this rank has added all its terms to a batch that has begun, and stored all its sums.
  bool has_finished(Index number) const { return segments_left_.at(number) == 0; }

  struct Target {
    Index batch;
    Position position;
    codelets::RestoreColumn sum;
    Index segments_stored = 0;
  };
  /// The sums that end on this rank, until the caller takes them away.
  std::map<Group, Target> targets;

 private:
  /// This rank's term in the sum for one position.
  struct Link {
    Position position;
    codelets::Term term;
    bool is_first;
    bool is_last;
    Rank next;
  };
  struct Source {
    Index batch;
    Group group;
    Step step;
    std::vector<Link> links;
    bool is_final;  ///< The column will not change any more.
    std::optional<codelets::RestoreColumn> column;
    bool is_copy = false;
    Index segments_begun = 0;  ///< Over all links.
  };
  struct Arrival {
    Rank from;
    PartialSum sum;
  };

  Link link_for(const Restore& restore, Position own, Step step);
  void take_columns();
  bool add_next_term(Source& source);
  void store_sums();
  Index segments(Group g) const { return plan_->problem.segments_of(g); }
  const runtime::Codelet& codelet() const;

  std::shared_ptr<const MatrixPlan> plan_;
  RestoreClient& slot_;
  Sender<RestoreMessage> send_;
  std::deque<Source> sources_;
  std::map<std::tuple<Group, Position, Index>, Arrival> partial_;
  std::vector<Arrival> complete_;
  std::map<Rank, Index> untaken_;         ///< Segments sent, or about to be, by receiver.
  std::map<Index, Index> segments_left_;  ///< By batch.
  /// Most groups have the same shares, and coefficients cost Q^3 operations.
  By<Position, Share> known_shares_;
  std::map<Position, By<Position, GroupCode::Coefficients>> known_coefficients_;
  CallbackGuard callbacks_;
};

}  // namespace hotlu::ft
