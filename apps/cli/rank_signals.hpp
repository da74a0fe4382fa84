// The signals by which a rank is told that its host is about to go, or that the job must suspend.
#pragma once

#include "hotlu/hotlu.hpp"

namespace hotlu::cli {

/// From now on this process's first SIGTERM is a notice, and its second ends it.
void take_sigterm_as_notice();

/// For a job with a checkpoint. From now on SIGUSR1 suspends the job. SIGTERM is a notice if
/// `can_leave`, and else suspends the job too.
void take_signals_to_suspend(bool can_leave);

/// Whether this process has had a SIGTERM that is a notice.
bool has_had_notice();

/// While one lives the signals go to `solver`, even if they came earlier. There is one at a time.
class SignalForwarder {
 public:
  explicit SignalForwarder(Solver& solver);
  ~SignalForwarder();
  SignalForwarder(const SignalForwarder&) = delete;
  SignalForwarder& operator=(const SignalForwarder&) = delete;
};

}  // namespace hotlu::cli
