// The input of the Monte Carlo runs: a job, how long its parts take, and how its machine fails.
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
  Index slot_ranks() const { return grid.rows * slots(); }
  Index ranks() const { return slot_ranks() + spares; }
};

/// How long the parts of a job take, in seconds.
struct Durations {
  double run = 0;        ///< The factorization, if nothing fails.
  double encode = 0;     ///< The first part of `run`, until the checksums are whole.
  double pause = 0;      ///< The job halts for this long once it has noticed a death.
  double heartbeat = 0;  ///< Until the loss of a host is noticed.
  double rebuild = 0;    ///< The rebuild of one slot, if no death interrupts it.
  Index batches = 1;     ///< The parts of a rebuild. Finished parts survive a further death.
  bool rebuilds_share_links = false;  ///< If set, k concurrent rebuilds each take k times as long.
  double encode_each = 0;             ///< Encoding that comes on top of `run`, for each checksum.
  /// The final solve, after `run` and all rebuilds. Any death restarts it. If it is 0, the job does
  /// not wait for rebuilds either.
  double solve = 0;
  /// The time of the steps that are under way at any moment. A halt to decode undoes these steps,
  /// and they are done again.
  double open_steps = 0;

  double added_encoding(const Layout& layout) const {
    return encode_each * static_cast<double>(layout.checksums);
  }
  double encoding(const Layout& layout) const { return encode + added_encoding(layout); }
};

/// A Weibull distribution of lifetimes; shape 1 is the exponential distribution.
class Weibull {
 public:
  /// `age` is how old all parts are when the job starts.
  explicit Weibull(double mean, double shape = 1, double age = 0)
      : scale_(mean / std::tgamma(1 + 1 / shape)),
        shape_(shape),
        age_(age),
        hazard_at_start_(std::pow(age / scale_, shape)) {}

  /// The cumulative hazard: a part is alive `seconds` into the job with chance exp(-hazard).
  double hazard(double seconds) const {
    if (hazard_at_start_ == 0) return std::pow(seconds / scale_, shape_);
    return hazard_at_start_ * std::expm1(shape_ * std::log1p(seconds / age_));
  }

  /// The inverse of `hazard`.
  double seconds(double hazard) const {
    if (shape_ == 1) return scale_ * hazard;
    if (hazard_at_start_ == 0) return scale_ * std::pow(hazard, 1 / shape_);
    return age_ * std::expm1(std::log1p(hazard / hazard_at_start_) / shape_);
  }

 private:
  double scale_;
  double shape_;
  double age_;
  double hazard_at_start_;
};

/// Hosts that fail independently, and take all their ranks with them. The first host runs `mpirun`.
struct HostFailures {
  Index ranks_each = 1;  ///< Consecutive ranks.
  Weibull lifetime;
};

struct JobModel {
  Layout layout;
  Durations durations;
  Weibull lifetime;  ///< The lifetime of a rank.
  std::optional<HostFailures> hosts;
};

}  // namespace hotlu::model
