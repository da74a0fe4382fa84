// How this process was started, as its environment tells. Nothing here needs MPI.
#pragma once

#include <optional>
#include <string>

namespace hotlu::launcher {

enum class StartedBy {
  launcher,  ///< `launch`, through mpirun.
  mpirun,    ///< The user's own mpirun.
  srun,
};

/// This process as one rank of a job.
struct RankEnvironment {
  StartedBy started_by = StartedBy::mpirun;
  int rank = 0;
  int size = 1;
  /// Whether the job outlives a rank's death; a guess unless `is_certain`. The same in all ranks.
  bool survives_deaths = false;
  /// False under a user's own mpirun of Open MPI 5, unless all ranks are on mpirun's host.
  bool is_certain = true;
  /// The launcher's name for this job: unique, and fit for a file name. Empty with no launcher.
  std::string job_name;
};

/// Removes the variables of the parent's MPI job, which would make this process, or its mpirun, a
/// part of that job. Does so only if the parent has started MPI without mpirun, or has set
/// HOTLU_OWN_JOB as the Python package does. The user's own settings stay.
void leave_parents_job();

/// Empty if the process is no rank: it was started directly, as from a Slurm batch script.
std::optional<RankEnvironment> rank_environment();

/// Throws Error(refused) if a launcher other than Open MPI's or Slurm's has started several copies
/// of this program. Each copy would believe itself alone, and start a whole job.
void refuse_other_launchers();

/// How many of the job's `ranks` run on this host. srun does not tell, so under srun the ranks are
/// assumed to be spread evenly.
int ranks_on_this_host(int ranks);

/// The width of the terminal that shows this process's standard error, directly or through the
/// launcher. Empty if it goes elsewhere.
std::optional<int> terminal_width();

}  // namespace hotlu::launcher
