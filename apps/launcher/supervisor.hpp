// The supervisor is the launcher's child and mpirun's parent. It has a session of its own, so it
// can clean up after a launcher that was killed along with its process group.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "apps/launcher/processes.hpp"

namespace hotlu::launcher {

struct SupervisorSetup {
  std::string program;
  std::vector<std::string> argv;
  std::map<std::string, std::string> defaults;  ///< Variables to set, unless the user has.
  bool reads_input = false;
  /// Before mpirun is killed, it is asked to end the job and gets this long to tell other hosts.
  double grace_seconds = 0;
  /// mpirun would end the ranks at a SIGTERM that a batch system sends to all processes.
  bool blocks_sigterm = false;
  std::string scratch;                       ///< A directory, removed at the end.
  std::vector<std::string> temporary_files;  ///< Files to remove if the launcher dies.
  std::function<void()> clean_up;            ///< Optional. Called at the end.
};

class Supervisor {
 public:
  /// Starts the program.
  explicit Supervisor(const SupervisorSetup& setup);
  ~Supervisor() { finish(true); }
  Supervisor(const Supervisor&) = delete;
  Supervisor& operator=(const Supervisor&) = delete;

  /// The program's standard output and error. Both reach their end soon after it has exited.
  Descriptor& output() { return output_.reader; }
  Descriptor& errors() { return errors_.reader; }

  /// Sends the program SIGUSR1, which mpirun passes on to all ranks.
  void signal_ranks() const { kill(pid_, SIGUSR1); }

  /// Returns once the program, all its descendants and the scratch folder are gone.
  void finish(bool launcher_lives_on);

 private:
  Pipe output_;
  Pipe errors_;
  Pipe launcher_pipe_;  ///< Closes when the launcher finishes or dies.
  pid_t pid_ = -1;
};

}  // namespace hotlu::launcher
