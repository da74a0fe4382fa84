// A job, and the mpirun command that starts it.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "apps/launcher/hosts.hpp"
#include "apps/launcher/rank_environment.hpp"

namespace hotlu::launcher {

struct Job {
  std::vector<std::string> argv;  ///< The program of every rank, and its arguments.
  int ranks = 1;
  Hosts hosts;
  int slot_size = 1;  ///< P, the ranks of a process column. They share a host if they can.
  int spares = 0;     ///< How many of the last ranks are spares, which need no cores.
  int checksums = 0;
  /// For `hotlu launch`: the program gives no verdict, so the exit statuses of its ranks decide.
  bool is_user_program = false;
  /// Files to remove if the launcher is interrupted or killed, and so cannot remove them itself.
  std::vector<std::string> temporary_files;
  /// Removes the files that the ranks left under their `RankEnvironment::job_name`. Runs in another
  /// process once the ranks are gone, however the job and the launcher ended.
  std::function<void(const std::string& job_name)> clean_up;
  std::string hostfile;  ///< The file that `hosts` were read from, if any.
  /// Runs in the launcher, once the ranks are gone, if a signal ends the job before its verdict.
  /// `news` is the latest text that a rank has passed to `tell_news`.
  std::function<void(int signal, const std::string& news)> on_interrupt;
  /// The ranks save and end when they get SIGUSR1, so SIGTERM is passed on as that.
  bool suspends = false;
};

/// The absolute path of this program, for argv[0].
std::string own_executable();

/// The variables that spare mpirun and the ranks what the job does not need of hwloc.
std::map<std::string, std::string> hwloc_settings(const Job& job);

/// mpirun, its options and the program. `scratch` is a folder for the files that mpirun needs, or
/// empty. If the job runs on this machine alone, Open MPI keeps its own files and its shared memory
/// there too. The ranks get the `variables`, each written NAME=VALUE.
std::vector<std::string> mpirun_command(const Job& job, const std::string& scratch = "",
                                        const std::vector<std::string>& variables = {});

/// For --print-launch: a line that a POSIX shell runs as the same job, without the launcher. Throws
/// Error(bad_input) if the job cannot be written as such a line.
std::string printable_command(Job job);

/// A warning, for one rank to print, of failures that this job will not survive though its user may
/// expect it to. If a different mpirun command for `argv` would help, the warning shows that
/// command. Empty if there is nothing to warn of.
std::string survival_warning(const RankEnvironment& environment,
                             const std::vector<std::string>& argv);

}  // namespace hotlu::launcher
