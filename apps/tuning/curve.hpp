// A smooth curve of time against tile size, fitted to noisy timings.
#pragma once

#include <span>
#include <vector>

namespace hotlu::tuning {

struct Sample {
  double nb = 0;
  double seconds = 0;
};

/// Estimates the best tile size from all timings together, since the noise of a single timing may
/// exceed the differences between sizes. Updates lose time in proportion to 1 / nb and panels in
/// proportion to nb, so the time is modelled as
///
///   T (1 + bend (best / nb + nb / best - 2)).
///
/// Each such curve is weighted by its fit to the samples, and by how near `best` is to a guess.
class Curve {
 public:
  /// `samples` must not be empty.
  Curve(std::span<const Sample> samples, double guess);

  /// The expected time at tile size `nb`, divided by the time at the best size.
  double slowdown(double nb) const;
  /// The typical relative distance of a timing from the curve.
  double scatter() const { return scatter_; }

 private:
  struct Fit {
    double best = 0;
    double bend = 0;
    double weight = 0;

    double at(double nb) const { return 1 + bend * (best / nb + nb / best - 2); }
  };

  std::vector<Fit> fits_;
  double scatter_ = 0;
};

}  // namespace hotlu::tuning
