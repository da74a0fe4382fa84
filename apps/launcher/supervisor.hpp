// The supervisor is the launcher's child and mpirun's parent. It has a session of its own, so it
// can clean up after a launcher that was killed along with its process group.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "apps/launcher/processes.hpp"

namespace hotlu::launcher {

struct SupervisorSetup {
  std::string program;
  std::vector<std::string> argv;
  bool reads_input = false;
  /// Before it is killed, mpirun is asked to end the job and given this long to tell other hosts.
  double grace_seconds = 0;
  std::string scratch;                       ///< A directory, removed at the end.
  std::vector<std::string> temporary_files;  ///< Files removed unless the launcher lives to do it.
  std::function<void()> clean_up;            ///< Called at the end, if there is one.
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

  /// Returns once the program and all its descendants are gone, and the scratch with them.
  void finish(bool launcher_lives_on);

 private:
  Pipe output_;
  Pipe errors_;
  Pipe launcher_pipe_;  ///< Closes when the launcher finishes or dies.
  pid_t pid_ = -1;
};

}  // namespace hotlu::launcher
