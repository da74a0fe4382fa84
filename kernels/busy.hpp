// Kernels announce their start, size and end, so that a long call is not taken for a stuck one.
#pragma once

#include <atomic>
#include <optional>

namespace hotlu::kernels {

/// Functions that are called on a kernel's thread, before and after the kernel.
struct BusyHooks {
  void (*begin)(std::optional<double> flops);
  void (*end)();
};

/// Null until a layer above starts to watch the threads.
inline std::atomic<const BusyHooks*> busy_hooks = nullptr;

/// Lives for the duration of a kernel of `flops` real operations, or, given no flops, of a wait
/// for other threads.
class Busy {
 public:
  explicit Busy(std::optional<double> flops) {
    if (hooks_ != nullptr) hooks_->begin(flops);
  }
  ~Busy() {
    if (hooks_ != nullptr) hooks_->end();
  }
  Busy(const Busy&) = delete;
  Busy& operator=(const Busy&) = delete;

 private:
  const BusyHooks* hooks_ = busy_hooks;
};

}  // namespace hotlu::kernels
