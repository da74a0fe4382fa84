// A monitor is the parent process of one rank. It tells the launcher that the rank is alive, and
// how the rank ended. Once mpirun's daemon is gone, the monitor kills the rank, even if stopped.
#pragma once

#include <string>
#include <vector>

namespace hotlu::launcher {

/// The command that runs `argv` under a monitor.
std::vector<std::string> under_monitor(const std::vector<std::string>& argv);

/// The launcher runs this program again as the monitor of each rank. Call this first in main(): in
/// a monitor process it watches the rank and never returns. If the rank is this program too, it
/// returns in the rank, with the rank's arguments.
void act_as_monitor_if_asked(int& argc, char** argv);

}  // namespace hotlu::launcher
