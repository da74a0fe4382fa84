#include "kernels/pulse.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <utility>

namespace hotlu::kernels {
namespace {

using Clock = std::chrono::steady_clock;

constexpr double kLeastTimedFlops = 1e4;

class Thread;

struct Threads {
  std::mutex mutex;
  std::vector<Thread*> living;
  std::int64_t seen = 0;
};

Threads& threads() {
  static Threads& instance = *new Threads;  // The workers outlive static destructors.
  return instance;
}

class Thread {
 public:
  Thread() {
    const std::lock_guard lock(threads().mutex);
    number_ = threads().seen++;
    threads().living.push_back(this);
  }
  ~Thread() {
    const std::lock_guard lock(threads().mutex);
    std::erase(threads().living, this);
  }
  Thread(const Thread&) = delete;
  Thread& operator=(const Thread&) = delete;

  /// Returns the work until now.
  std::optional<Work> beat(std::optional<Work> work) {
    const std::lock_guard lock(mutex_);
    ++beats_;
    return std::exchange(work_, work);
  }

  /// The one member for other threads.
  std::optional<Pulse> pulse() {
    const std::lock_guard lock(mutex_);
    return work_ ? std::optional(Pulse{number_, beats_, *work_}) : std::nullopt;
  }

  const std::optional<Work>& work() const { return work_; }

 private:
  std::mutex mutex_;
  std::int64_t number_ = 0;
  std::int64_t beats_ = 0;
  std::optional<Work> work_;
};

Thread& this_thread() {
  thread_local Thread instance;
  return instance;
}

/// A geometric mean, weighted by the flops. So a call during which the machine was suspended counts
/// for little.
class MeanSpeed {
 public:
  void add(double flops, double seconds) {
    const double term = flops * std::log(flops / std::max(seconds, 1e-9));
    const std::lock_guard lock(mutex_);
    flops_ += flops;
    logarithms_ += term;
  }

  std::optional<double> get() {
    const std::lock_guard lock(mutex_);
    return flops_ > 0 ? std::optional(std::exp(logarithms_ / flops_)) : std::nullopt;
  }

 private:
  std::mutex mutex_;
  double flops_ = 0;
  double logarithms_ = 0;
};

MeanSpeed& mean_speed() {
  static MeanSpeed& instance = *new MeanSpeed;
  return instance;
}

}  // namespace

Busy::Busy(std::optional<Work> work) : outer_(this_thread().beat(work)) {}

Busy::Busy(double flops) {
  Thread& thread = this_thread();
  Work work = thread.work().value_or(Work{});
  work.flops = flops;
  outer_ = thread.beat(work);
  if (flops < kLeastTimedFlops) return;
  timed_flops_ = flops;
  began_ = Clock::now();
}

Busy::~Busy() {
  if (timed_flops_ > 0)
    mean_speed().add(timed_flops_, std::chrono::duration<double>(Clock::now() - began_).count());
  this_thread().beat(outer_);
}

std::optional<Work> work_of_this_thread() { return this_thread().work(); }

std::optional<double> kernel_speed() { return mean_speed().get(); }

std::vector<Pulse> take_pulses() {
  std::vector<Pulse> pulses;
  const std::lock_guard lock(threads().mutex);
  for (Thread* const thread : threads().living) {
    if (const std::optional<Pulse> pulse = thread->pulse()) pulses.push_back(*pulse);
  }
  return pulses;
}

}  // namespace hotlu::kernels
