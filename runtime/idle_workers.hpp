// What StarPU's workers do between tasks. Left alone they would spin.
#pragma once

#include <starpu.h>

#include <array>
#include <atomic>
#include <condition_variable>
#include <functional>
#include <optional>

#include "runtime/placement.hpp"
#include "runtime/pulse.hpp"

namespace hotlu::runtime {

/// An idle worker sleeps, or helps with another task's parallel loop. Tasks are either ordinary or
/// `reserved`.
class IdleWorkers {
 public:
  static IdleWorkers& instance();

  /// Between these two calls, StarPU's idle workers come here.
  void take_over();
  void hand_back();
  /// Place i is that of CPU worker i.
  void assign(const std::vector<WorkerPlace>& places);
  bool runs(unsigned id, bool reserved) const { return workers_.at(id).runs.at(reserved ? 1 : 0); }

  void expect(bool reserved);
  /// Call this whenever a task may have become ready.
  void wake();
  void finish(bool reserved);
  /// Waits until each `expect` has had its `finish`.
  void drain();

  /// Runs a parallel loop with the help of idle workers. Busy workers are not interrupted.
  void share(Index count, const std::function<void(Index)>& body);

 private:
  struct Worker {
    std::array<std::atomic<bool>, 2>
        runs{};  ///< Whether it runs [0] ordinary and [1] reserved tasks.
    Cpus move_to;
    bool is_woken = false;
    std::condition_variable wake_up;
  };
  struct Loop {
    Index count;
    const std::function<void(Index)>& body;
    std::optional<Work> work;
    Index next = 0;
    Index running = 0;
    std::condition_variable ended;
  };

  void sleep(unsigned id);
  void take_part(Loop& loop, std::unique_lock<std::mutex>& lock);
  bool has_work(const Worker& worker) const {
    return (worker.runs[0] && unfinished_[0] > 0) || (worker.runs[1] && unfinished_[1] > 0);
  }

  std::mutex mutex_;
  std::optional<int> hook_;
  bool is_guest_ = false;
  std::array<Worker, STARPU_NMAXWORKERS> workers_;
  std::array<Index, 2> unfinished_{};
  std::condition_variable drained_;
  Loop* loop_ = nullptr;  ///< The parallel loop that still has iterations to hand out, if any.
};

}  // namespace hotlu::runtime
