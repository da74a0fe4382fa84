// How this process was started, as its environment tells. Nothing here needs MPI.
#pragma once

#include <optional>
#include <string>

namespace hotlu::launcher {

enum class Starter {
  launcher,  ///< `launch`, through mpirun.
  mpirun,    ///< The user's own mpirun.
  srun,
};

/// This process as one rank of a job.
struct Origin {
  Starter starter = Starter::mpirun;
  int rank = 0;
  int size = 1;
  /// The job outlives a rank's death. If not, warn and show `mpirun_advice`.
  bool survives_deaths = false;
  /// The launcher's name for this job: unique, and fit for a file name. Empty with no launcher.
  std::string job_name;
};

/// Empty if the process was started bare, which includes from a Slurm batch script or shell.
std::optional<Origin> origin();

/// The width of the terminal that shows this process's standard error, directly or through the
/// launcher. Empty if it goes elsewhere.
std::optional<int> terminal_width();

}  // namespace hotlu::launcher
