// Finds a thread of this rank that makes no progress, while the rank still answers its heartbeats.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "runtime/activity.hpp"

namespace hotlu::ft {

/// A thread is stuck when it has shown no progress (no beat) for the timeout, and also for far
/// longer than its work should take and than any earlier wait for a beat on this rank.
///
/// Time is counted in the watch's own ticks, so a machine that is suspended raises no alarm.
class StuckWatch {
 public:
  static constexpr Index kTicksPerTimeout = 8;
  static constexpr Index kFarLonger = 10;
  /// The first task of a codelet gets this many timeouts, since no earlier task tells its duration.
  static constexpr Index kTimeoutsForFirst = 4;

  StuckWatch(double timeout, double now)
      : tick_length_(timeout / kTicksPerTimeout), next_tick_(now + tick_length_) {}

  double next_tick() const { return next_tick_; }
  /// Returns what is stuck, in words.
  std::optional<std::string> tick(double now, const std::vector<runtime::Activity>& activities);

 private:
  struct Silence {
    Index beats = 0;
    Index ticks = 0;
  };

  bool is_too_long(Index ticks, const runtime::Activity& activity) const;

  double tick_length_;
  double next_tick_;
  std::map<Index, Silence> silences_;  ///< By thread.
  Index longest_ended_ = 0;            ///< The longest silence that has ended, in ticks.
};

}  // namespace hotlu::ft
