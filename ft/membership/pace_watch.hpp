// Finds out whether this rank computes so slowly that it holds the job back.
#pragma once

#include <map>
#include <optional>

#include "runtime/activity.hpp"

namespace hotlu::ft {

/// A rank's pace is its busy time for each operation of its updates. Progress would not tell, since
/// the window makes all ranks wait alike. The paces of others come with their heartbeats.
class PaceWatch {
 public:
  static constexpr double kWindow = 1;  ///< In seconds.
  static constexpr double kSlowFactor = 2;
  static constexpr Index kSlowWindows = 3;

  struct Slowness {
    double pace = 0;
    double factor = 1;  ///< Over the median of the other ranks.
  };

  /// That of the latest window, or 0 if the rank has hardly computed in it.
  double pace() const { return pace_; }
  void hear(Rank rank, double pace, double now);
  /// `effort` is all that the rank has done so far.
  void look(double now, runtime::Effort effort);
  /// Set once the rank has been slow in some windows in a row.
  const std::optional<Slowness>& slowness() const { return slowness_; }

 private:
  struct Heard {
    double pace;
    double time;
  };

  std::optional<double> usual_pace(double now);

  std::optional<double> window_start_;
  runtime::Effort at_start_;
  double pace_ = 0;
  std::map<Rank, Heard> others_;
  Index slow_windows_ = 0;
  std::optional<Slowness> slowness_;
};

}  // namespace hotlu::ft
