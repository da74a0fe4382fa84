// The timing of a program's phases, which an attempt may leave by an exception.
#pragma once

#include <chrono>

namespace hotlu::ft {

/// The time of some work on this rank.
struct Seconds {
  double all = 0;
  double untimed = 0;  ///< The part of `all` that reports leave out: input, and the final check.

  double timed() const { return all - untimed; }
};

/// Adds its own lifetime to a sum of seconds.
class Stopwatch {
 public:
  explicit Stopwatch(double& sum) : sum_(sum) {}
  ~Stopwatch() { sum_ += std::chrono::duration<double>(Clock::now() - start_).count(); }
  Stopwatch(const Stopwatch&) = delete;
  Stopwatch& operator=(const Stopwatch&) = delete;

 private:
  using Clock = std::chrono::steady_clock;

  double& sum_;
  Clock::time_point start_ = Clock::now();
};

}  // namespace hotlu::ft
