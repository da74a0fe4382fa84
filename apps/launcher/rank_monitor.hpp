// A monitor is the parent of one rank, on that rank's host. It tells the launcher that the rank is
// alive and how it ended, and kills it, even if it is stopped, once mpirun's daemon is gone.
#pragma once

#include <string>
#include <vector>

namespace hotlu::launcher {

/// The command that runs `argv` under a monitor.
std::vector<std::string> under_monitor(const std::vector<std::string>& argv);

/// The launcher runs this program again as the parent of each rank, to learn how the rank ends.
/// Call this first in main(): in such a process it does that work and never returns.
void act_as_monitor_if_asked(int argc, char** argv);

}  // namespace hotlu::launcher
