// Where a test may interfere with a rank. ft/injection implements these; a normal job has none.
#pragma once

#include "ft/schedule/steps.hpp"

namespace hotlu::ft {

class RankProtocol;

/// Points in a rank's program.
enum class Milestone {
  solve,  ///< The steps are over, and the answer is about to be computed from their result.
  write,  ///< The answer is about to be written.
  save,   ///< The rank has written its part of a save, but not synced it.
};

class Hooks {
 public:
  virtual ~Hooks() = default;

  /// May lower the limits for the job's latest matrix.
  virtual void limit(const RankProtocol& rank, Limits& limits) = 0;
  /// Called when the rank has done all the work that it can. Returns the time of the next call.
  virtual double after_work(RankProtocol& rank, double now) = 0;
  virtual void on_suspect(RankProtocol& rank, Rank suspect) = 0;
  virtual void on_milestone(RankProtocol& rank, Milestone milestone) = 0;
  /// While this holds, the rank's messages are dropped.
  virtual bool silences_rank() const = 0;
};

}  // namespace hotlu::ft
