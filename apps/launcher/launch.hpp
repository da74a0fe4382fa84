// Runs a job through mpirun, and leaves nothing of it behind.
#pragma once

#include <optional>
#include <string>

#include "apps/launcher/job.hpp"

namespace hotlu::launcher {

/// Runs the job, prints its output and its verdict once, and returns the exit status: the
/// verdict's, 4 if all ranks died with none, or 5 if they never started. Throws Error if mpirun or
/// the program cannot be found. After SIGINT, SIGTERM or SIGHUP it ends the job and then raises
/// that signal again, so that a shell sees the interrupt. Call it with no other thread running.
int launch(const Job& job);

struct Captured {
  int status = 0;
  bool timed_out = false;
  std::string output;  ///< What `launch` would have printed on standard output,
  std::string errors;  ///< and on standard error.
};

/// The same, but prints nothing, and ends the job after `seconds`.
Captured capture(const Job& job, std::optional<double> seconds = {});

/// The launcher runs this program again as the parent of each rank, to learn how the rank ends.
/// Call this first in main(): in such a process it does that work and never returns.
void act_as_keeper_if_asked(int argc, char** argv);

}  // namespace hotlu::launcher
