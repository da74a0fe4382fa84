// Estimates from a sample, with their 95% confidence intervals.
#pragma once

#include "hotlu/types.hpp"

namespace hotlu::model {

struct Estimate {
  double value = 0;
  double low = 0;
  double high = 0;
};

/// Wilson's score interval, which is also valid when all trials succeed or none does.
Estimate proportion(Index successes, Index trials);

/// The fewest trials whose interval, if all succeed, lies at or above `chance`.
Index trials_to_show(double chance);

/// Whether so few successes have a probability below 1e-5 if the true rate is `chance`.
bool rules_out(Index successes, Index trials, double chance);

/// The mean of values that cannot be negative.
class Mean {
 public:
  void add(double value);
  Index count() const { return count_; }
  /// The mean, with an interval by the central limit theorem. With fewer than two values the
  /// interval is a point.
  Estimate estimate() const;

 private:
  Index count_ = 0;
  double mean_ = 0;
  double squares_ = 0;  // The sum of squared differences from the mean (Welford's update).
};

}  // namespace hotlu::model
