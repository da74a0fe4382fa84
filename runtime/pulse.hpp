// Signs of life of the threads that compute, which tell a stuck thread from a busy thread.
#pragma once

#include <optional>
#include <vector>

#include "runtime/activity.hpp"

namespace hotlu::runtime {

/// What a thread is computing.
struct Work {
  const char* task = nullptr;  ///< The codelet's name. Null for a kernel outside any task.
  double bytes = 0;            ///< The size of the tile columns that the task writes.
  double flops = 0;            ///< The real operations of the running kernel.
};

// Each of these three calls counts as a beat of the calling thread. Pairs of begin and end nest.

/// Without work, the thread waits for other threads, and is not watched meanwhile.
void begin_work(std::optional<Work> work);
/// A kernel starts within the thread's current task. Without flops, the thread waits as above.
void begin_kernel(std::optional<double> flops);
void end_work();

std::optional<Work> work_of_this_thread();

/// What each computing thread of the process is doing now. `is_first_of_kind` is left false.
std::vector<Activity> take_pulses();

}  // namespace hotlu::runtime
