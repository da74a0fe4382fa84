// A sum that passes from rank to rank. Such sums restore the job's matrices and a caller's arrays,
// and add up the steps that a product's column has missed.
#pragma once

#include <deque>

#include "codelets/tiles.hpp"
#include "ft/membership/membership.hpp"
#include "ft/recovery/callback_guard.hpp"

namespace hotlu::ft {

using runtime::Buffer;

using SumId = Id<struct SumTag>;

/// A segment of a sum, with the terms of the ranks that it has passed.
struct PartialSum {
  SumId sum;
  Index segment = 0;
  bool is_complete = false;
  Buffer data;
  codelets::PanelNotes notes;  ///< For the target of a restore.
  auto fields() { return std::tie(sum, segment, is_complete, data, notes); }
};
/// The receiver of a PartialSum is done with it, and has room for another.
struct SumTaken {};
using ChainMessage = std::variant<PartialSum, SumTaken>;

/// One rank's part in any number of sums. A sum passes through its sources in turn, each of which
/// adds its own term, and ends on the target. It goes in segments, so all links work at once, and
/// each link carries the sum once.
///
/// All ranks begin the sums in the order of their ids. So the oldest unfinished segment can always
/// be sent, and there is no deadlock.
class SumChain {
 public:
  struct Sum {
    SumId id;
    Index segments = 1;
    std::vector<Rank> sources;  ///< Distinct. The target may be among them.
    Rank target;

    // For a source.
    std::function<bool(Index segment)> is_ready;
    /// Sets `out.data` to this rank's term plus `before`, which the first source does not get.
    std::function<codelets::Completion(PartialSum& out, std::optional<Buffer> before)> add;
    /// For the target. Segments come in any order; `is_last` says that all others have come.
    std::function<codelets::Completion(const PartialSum& complete, bool is_last)> store;
  };

  /// On each link one segment is being made, one travels, and one is being added to. More segments
  /// would only delay the panels on that link.
  static constexpr Index kInFlight = 3;

  SumChain(Rank self, std::function<void(Rank, ChainMessage)> send, Index in_flight = kInFlight)
      : self_(self), in_flight_(in_flight), send_(std::move(send)) {}

  /// Does nothing if this rank is neither a source nor the target.
  void begin(Sum sum);
  void advance();
  void on(Rank from, const ChainMessage& message);

  /// Whether this rank has sent all its terms of the sums before `end`, and stored all its results.
  bool has_finished(SumId end) const { return left_.empty() || left_.begin()->first >= end; }
  /// Whether all sums are finished here, and no further message is on its way to this rank.
  bool is_idle() const;

 private:
  /// This rank's place among the sources of a sum.
  struct Link {
    std::shared_ptr<const Sum> sum;
    bool is_first;
    bool is_last;
    Rank next;
    Index segments_begun = 0;
  };
  struct Target {
    std::shared_ptr<const Sum> sum;
    Index segments_stored = 0;
  };
  struct Arrival {
    Rank from;
    PartialSum partial;
  };

  bool add_next_segment(Link& link);
  bool store(const Arrival& arrival);
  void finish_segment(SumId id, std::optional<Rank> came_from);

  Rank self_;
  Index in_flight_;
  std::function<void(Rank, ChainMessage)> send_;
  std::deque<Link> links_;
  std::map<SumId, Target> targets_;
  std::map<std::pair<SumId, Index>, Arrival> partial_;
  std::vector<Arrival> complete_;
  std::map<Rank, Index> untaken_;  ///< By receiver: the segments that it has yet to acknowledge.
  std::map<SumId, Index> left_;    ///< The segments that this rank has yet to send or to store.
  CallbackGuard callbacks_;
};

}  // namespace hotlu::ft
