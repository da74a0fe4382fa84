// A job, and the mpirun command that starts it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "apps/launcher/hosts.hpp"

namespace hotlu::launcher {

struct Job {
  std::vector<std::string> argv;  ///< The program of every rank, and its arguments.
  int ranks = 1;
  Hosts hosts;
  int slot_size = 1;  ///< P: this many consecutive ranks share a host if they can.
  int spares = 0;     ///< The last ranks, which need no cores of their own.
  /// For `hotlu launch`: the program gives no verdict, so the exit statuses of its ranks decide.
  bool foreign = false;
  /// Removed if the launcher is interrupted or killed, since their owner then cannot do it.
  std::vector<std::string> temporary_files;
  /// Removes what the ranks left under their `Origin::job_name`. Runs in another process once they
  /// are gone, however the job and the launcher ended.
  std::function<void(const std::string& job_name)> sweep;
};

/// The absolute path of this program, for argv[0].
std::string own_executable();

/// mpirun and its options, up to the program. If the job runs on this machine alone, Open MPI keeps
/// its files and shared memory in `scratch`, unless that is empty.
std::vector<std::string> mpirun_command(const Job& job, const std::string& scratch = "");

/// For --print-launch: a line that a POSIX shell runs as the same job, without the launcher.
std::string printable_command(const Job& job);

/// For the warning under a plain mpirun: a short line that starts `argv` so that it can survive.
std::string mpirun_advice(const std::vector<std::string>& argv, int ranks);

}  // namespace hotlu::launcher
