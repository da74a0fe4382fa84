// A job, and the mpirun command that starts it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "apps/launcher/hosts.hpp"
#include "apps/launcher/rank_environment.hpp"

namespace hotlu::launcher {

struct Job {
  std::vector<std::string> argv;  ///< The program of every rank, and its arguments.
  int ranks = 1;
  Hosts hosts;
  int slot_size = 1;  ///< P: this many consecutive ranks share a host if they can.
  int spares = 0;     ///< The last ranks, which need no cores of their own.
  /// For `hotlu launch`: the program gives no verdict, so the exit statuses of its ranks decide.
  bool is_user_program = false;
  /// Removed if the launcher is interrupted or killed, since their owner then cannot do it.
  std::vector<std::string> temporary_files;
  /// Removes what the ranks left under their `RankEnvironment::job_name`. Runs in another process
  /// once they are gone, however the job and the launcher ended.
  std::function<void(const std::string& job_name)> clean_up;
  std::string hostfile;  ///< The file that `hosts` were read from, if any.
  /// Runs in the launcher if a signal ends the job before its verdict, once the ranks are gone.
  /// `news` is the last that a rank has given to `tell_news`.
  std::function<void(int signal, const std::string& news)> on_interrupt;
};

/// The absolute path of this program, for argv[0].
std::string own_executable();

/// mpirun, its options and the program. `scratch` is a folder for the files that it needs, or
/// empty. If the job runs on this machine alone, Open MPI keeps its own files and its shared memory
/// there too. The ranks get the `variables`, each written NAME=VALUE.
std::vector<std::string> mpirun_command(const Job& job, const std::string& scratch = "",
                                        const std::vector<std::string>& variables = {});

/// For --print-launch: a line that a POSIX shell runs as the same job, without the launcher.
/// Throws Error(bad_input) if there is none.
std::string printable_command(Job job);

/// What this job will not survive though its user may expect it to, for one rank to print. Where
/// another mpirun command for `argv` would help, it shows one. Empty if there is nothing to say.
std::string survival_warning(const RankEnvironment& environment,
                             const std::vector<std::string>& argv);

}  // namespace hotlu::launcher
