#include "runtime/pulse.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <mutex>
#include <utility>

namespace hotlu::runtime {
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

  /// Counts a beat, sets the thread's work, and returns its previous work.
  std::optional<Work> beat(std::optional<Work> work) {
    const std::lock_guard lock(mutex_);
    ++beats_;
    return std::exchange(work_, work);
  }

  /// The only method that other threads call.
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

/// Work that has begun on this thread and not yet ended.
struct Span {
  std::optional<Work> outer;  ///< What the thread returns to afterwards.
  double timed_flops = 0;
  Clock::time_point began;
};

thread_local std::vector<Span> open_spans;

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

void begin_work(std::optional<Work> work) { open_spans.push_back({this_thread().beat(work)}); }

void begin_kernel(std::optional<double> flops) {
  if (!flops) return begin_work(std::nullopt);
  Work work = this_thread().work().value_or(Work{});
  work.flops = *flops;
  begin_work(work);
  if (*flops < kLeastTimedFlops) return;
  open_spans.back().timed_flops = *flops;
  open_spans.back().began = Clock::now();
}

void end_work() {
  const auto [outer, flops, began] = open_spans.back();
  open_spans.pop_back();
  if (flops > 0)
    mean_speed().add(flops, std::chrono::duration<double>(Clock::now() - began).count());
  this_thread().beat(outer);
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

}  // namespace hotlu::runtime
