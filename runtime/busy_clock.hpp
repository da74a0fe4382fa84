// A thread's own time, without its waits for a processor.
#pragma once

namespace hotlu::runtime {

/// Seconds since some instant. They pass while this thread runs, sleeps or is stopped, but not
/// while it is ready and other threads have the processors.
double busy_time();

}  // namespace hotlu::runtime
