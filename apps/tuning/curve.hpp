// A smooth curve of time against tile size, fitted to noisy timings.
#pragma once

#include <span>
#include <vector>

namespace hotlu::tuning {

struct Sample {
  double nb = 0;
  double seconds = 0;
};

/// What all timings together say about the tile size, where each alone may be off by more than the
/// sizes differ. Updates lose in proportion to 1 / nb and panels to nb, so the time is taken to be
///
///   T (1 + bend (best / nb + nb / best - 2)).
///
/// Each such curve counts by how well it fits the samples, and by how near `best` is to a guess.
class Curve {
 public:
  /// There is at least one sample.
  Curve(std::span<const Sample> samples, double guess);

  /// The time to expect at a tile size, over that at the best.
  double slowdown(double nb) const;
  /// How far a timing strays from the curve, as a share of it.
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
