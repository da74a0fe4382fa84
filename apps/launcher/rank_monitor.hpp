// A keeper is the parent of one rank, on that rank's host. It tells the launcher that the rank is
// alive and how it ended, and kills it, even if it is stopped, once mpirun's daemon is gone.
#pragma once

#include <string>
#include <vector>

namespace hotlu::launcher {

/// The command that runs `argv` under a keeper.
std::vector<std::string> under_keeper(const std::vector<std::string>& argv);

}  // namespace hotlu::launcher
