#include "runtime/pulse.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <mutex>

namespace hotlu::runtime {
namespace {

using Clock = std::chrono::steady_clock;

constexpr double kLeastTimedFlops = 1e4;

/// Work that has begun on a thread and not yet ended.
struct Span {
  std::optional<Work> work;
  std::optional<Clock::time_point> began;  ///< Set for a kernel that is long enough to time.
};

struct Thread;

struct Process {
  std::mutex mutex;
  std::vector<Thread*> threads;
  Index threads_seen = 0;
  // The speed of the kernels is a geometric mean, weighted by their flops. So a kernel during which
  // the machine was suspended counts for little.
  double timed_flops = 0;
  double weighted_logarithms = 0;
};

Process& process() {
  static Process& instance = *new Process;  // The workers outlive static destructors.
  return instance;
}

struct Thread {
  Thread() {
    const std::lock_guard lock(process().mutex);
    number = process().threads_seen++;
    process().threads.push_back(this);
  }
  ~Thread() {
    const std::lock_guard lock(process().mutex);
    std::erase(process().threads, this);
  }
  Thread(const Thread&) = delete;
  Thread& operator=(const Thread&) = delete;

  std::mutex mutex;  ///< Held by this thread to write, and by other threads to read.
  Index number = 0;
  Index beats = 0;
  std::vector<Span> spans{Span()};  ///< The innermost last. The first stands for an idle thread.
};

// Local to a function, so that std::bad_alloc from its construction can be caught. At namespace
// scope the exception would end in std::terminate.
Thread& this_thread() {
  thread_local Thread instance;
  return instance;
}

void begin(const Span& span) {
  const std::lock_guard lock(this_thread().mutex);
  ++this_thread().beats;
  this_thread().spans.push_back(span);
}

}  // namespace

void begin_work(std::optional<Work> work) { begin({work}); }

void begin_kernel(std::optional<double> flops) {
  if (!flops) return begin({});
  Work work = work_of_this_thread().value_or(Work{});
  work.flops = *flops;
  begin({work, *flops < kLeastTimedFlops ? std::nullopt : std::optional(Clock::now())});
}

void end_work() {
  if (const auto& [work, began] = this_thread().spans.back(); work && began) {
    const double seconds = std::chrono::duration<double>(Clock::now() - *began).count();
    const double term = work->flops * std::log(work->flops / std::max(seconds, 1e-9));
    const std::lock_guard lock(process().mutex);
    process().timed_flops += work->flops;
    process().weighted_logarithms += term;
  }
  const std::lock_guard lock(this_thread().mutex);
  ++this_thread().beats;
  this_thread().spans.pop_back();
}

std::optional<Work> work_of_this_thread() { return this_thread().spans.back().work; }

std::vector<Activity> take_pulses() {
  // The rates of a slow core.
  constexpr double kFlopsPerSecond = 1e9;
  constexpr double kBytesPerSecond = 1e9;
  Process& all = process();
  const std::lock_guard lock(all.mutex);
  const double speed =
      all.timed_flops > 0 ? std::exp(all.weighted_logarithms / all.timed_flops) : kFlopsPerSecond;
  std::vector<Activity> activities;
  for (Thread* const thread : all.threads) {
    const std::lock_guard reading(thread->mutex);
    if (const std::optional<Work>& work = thread->spans.back().work) {
      activities.push_back(
          {.thread = thread->number,
           .beats = thread->beats,
           .task = work->task,
           .expected_seconds = work->flops / speed + work->bytes / kBytesPerSecond});
    }
  }
  return activities;
}

}  // namespace hotlu::runtime
