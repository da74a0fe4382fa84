// Runs a job through mpirun, and leaves nothing of it behind.
#pragma once

#include "apps/launcher/job.hpp"

namespace hotlu::launcher {

/// Runs the job, prints its output and its verdict once, and returns the exit status: the
/// verdict's, 4 if all ranks died with none, or 5 if they never started. Throws Error if mpirun or
/// the program cannot be found. After SIGINT, SIGTERM or SIGHUP it ends the job and then raises
/// that signal again, so that a shell sees the interrupt. Call it with no other thread running.
int launch(const Job& job);

}  // namespace hotlu::launcher
