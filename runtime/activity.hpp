// What a rank's event loop can see of a thread that computes.
#pragma once

#include "runtime/indices.hpp"

namespace hotlu::runtime {

struct Activity {
  Index thread = 0;
  Index beats = 0;             ///< Grows whenever a task or a kernel begins or ends on the thread.
  const char* task = nullptr;  ///< The codelet's name. Null for a kernel outside any task.
  bool is_first_of_kind = false;  ///< No task of this codelet has ended on the rank.
  double expected_seconds = 0;    ///< The time between two beats, at the rank's speed so far.
};

/// Arithmetic that was done, and the time that it took. Time in which a worker was ready to run but
/// had no processor does not count, so ranks that share cores do not seem slow.
struct Effort {
  double flops = 0;
  double seconds = 0;
};

}  // namespace hotlu::runtime
