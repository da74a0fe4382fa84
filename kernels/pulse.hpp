// Signs of life of the threads that compute, by which a stuck one is told from one with much to do.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

namespace hotlu::kernels {

/// What a thread is in the middle of.
struct Work {
  const char* task = nullptr;  ///< Null for a kernel that is called outside any task.
  double bytes = 0;            ///< Of the task's tile columns.
  double flops = 0;            ///< Of the kernel in hand, in real operations.
};

/// Surrounds a task or a kernel. Its start and its end are beats of the thread's pulse.
class Busy {
 public:
  /// With no work, the thread waits for other threads, which answer for themselves.
  explicit Busy(std::optional<Work> work);
  /// A kernel, within whatever task the thread has.
  explicit Busy(double flops);
  ~Busy();
  Busy(const Busy&) = delete;
  Busy& operator=(const Busy&) = delete;

 private:
  std::optional<Work> outer_;
  double timed_flops_ = 0;
  std::chrono::steady_clock::time_point began_;
};

std::optional<Work> work_of_this_thread();

/// The flops a second of the kernels that have ended in this process, if any was worth timing.
std::optional<double> kernel_speed();

struct Pulse {
  std::int64_t thread = 0;
  std::int64_t beats = 0;
  Work work;
};

/// One for each thread of the process that is busy now.
std::vector<Pulse> take_pulses();

}  // namespace hotlu::kernels
