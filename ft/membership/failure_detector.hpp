// Heartbeats, by which silent ranks are found.
#pragma once

#include <set>

#include "ft/membership/membership.hpp"

namespace hotlu::ft {

/// Finds silent ranks. A rank pings its successor on a ring and whomever it has just sent to, so
/// its heartbeats do not grow with the job, and a cut link is found wherever it matters.
///
/// Silence is counted in this rank's own ticks: a machine that stalls as a whole accuses nobody.
class FailureDetector {
 public:
  static constexpr Index kTicksPerTimeout = 8;

  FailureDetector(Rank self, double timeout, const Host& host, Sender<Ping> send);

  void watch(Rank rank) { wanted_.insert(rank); }
  void on_pong(Rank from) { silent_ticks_.erase(from); }
  void forget(Rank rank);

  double next_tick() const { return next_tick_; }
  double tick_length() const { return tick_length_; }
  /// Returns the ranks that have been silent for too long. `trusted` is ascending, and holds this
  /// rank.
  std::vector<Rank> tick(const std::vector<Rank>& trusted);

 private:
  Rank self_;
  const Host& host_;
  Sender<Ping> send_;
  double tick_length_;
  double next_tick_;
  std::set<Rank> wanted_;
  std::map<Rank, Index> silent_ticks_;
};

}  // namespace hotlu::ft
