// What the planner simulates: a job, how long its parts take, and how its machine fails.
#pragma once

#include <cmath>
#include <optional>

#include "hotlu/types.hpp"

namespace hotlu::model {

/// Ranks are numbered as in a real job: slot by slot, then the spares.
struct Layout {
  Grid grid;
  Index checksums = 0;
  Index spares = 0;

  Index data_ranks() const { return Index{grid.rows} * grid.cols; }
  Index slots() const { return grid.cols + checksums; }
  Index seats() const { return grid.rows * slots(); }
  Index ranks() const { return seats() + spares; }
};

/// In seconds.
struct Timing {
  double run = 0;        ///< If nothing fails.
  double encode = 0;     ///< The first part of `run`, until the checksums are whole.
  double pause = 0;      ///< The job halts for this long once it has noticed a death.
  double heartbeat = 0;  ///< Until the loss of a host is noticed.
  double rebuild = 0;    ///< Of one slot, undisturbed.
  Index batches = 1;  ///< A rebuild that is disturbed keeps the batches of groups it has finished.
};

/// A Weibull distribution of lifetimes; shape 1 is the exponential distribution.
class Lifetime {
 public:
  /// `age` is that of all parts when the job starts.
  explicit Lifetime(double mean, double shape = 1, double age = 0)
      : scale_(mean / std::tgamma(1 + 1 / shape)),
        shape_(shape),
        age_(age),
        spent_(std::pow(age / scale_, shape)) {}

  /// The cumulative hazard: a part is alive `seconds` into the job with chance exp(-hazard).
  double hazard(double seconds) const {
    if (spent_ == 0) return std::pow(seconds / scale_, shape_);
    return spent_ * std::expm1(shape_ * std::log1p(seconds / age_));
  }

  /// The inverse of `hazard`.
  double seconds(double hazard) const {
    if (shape_ == 1) return scale_ * hazard;
    if (spent_ == 0) return scale_ * std::pow(hazard, 1 / shape_);
    return age_ * std::expm1(std::log1p(hazard / spent_) / shape_);
  }

 private:
  double scale_;
  double shape_;
  double age_;
  double spent_;  // The hazard from new until the job starts.
};

/// Hosts that fail on their own, and take all their ranks with them. The first runs `mpirun`.
struct Hosts {
  Index ranks_each = 1;  ///< Consecutive ranks.
  Lifetime lifetime;
};

struct Scenario {
  Layout layout;
  Timing timing;
  Lifetime lifetime;  ///< Of a rank.
  std::optional<Hosts> hosts;
};

}  // namespace hotlu::model
