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
  /// The job outlives a rank's death, or may: see `is_certain`. The same in all ranks.
  bool survives_deaths = false;
  /// False under a user's own mpirun of Open MPI 5, unless all ranks are on its host.
  bool is_certain = true;
  /// The launcher's name for this job: unique, and fit for a file name. Empty with no launcher.
  std::string job_name;
};

/// Empty if the process was started bare, which includes from a Slurm batch script or shell.
std::optional<Origin> origin();

/// Throws Error(refused) if this process is one of the copies that a launcher has started which
/// `origin` does not know. Each would take itself to be alone, and start a whole job.
void refuse_other_launchers();

/// The width of the terminal that shows this process's standard error, directly or through the
/// launcher. Empty if it goes elsewhere.
std::optional<int> terminal_width();

}  // namespace hotlu::launcher
