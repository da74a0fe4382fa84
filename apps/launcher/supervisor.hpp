// The guard stands between the launcher and mpirun. It is a process of its own, in a session of
// its own, so it can clean up after a launcher that was killed along with its process group.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "apps/launcher/processes.hpp"

namespace hotlu::launcher {

struct GuardOrders {
  std::string program;
  std::vector<std::string> argv;
  bool reads_input = false;
  /// Before it is killed, mpirun is asked to end the job and given this long to tell other hosts.
  double courtesy_seconds = 0;
  std::string scratch;               ///< A directory, removed at the end.
  std::vector<std::string> orphans;  ///< Files removed unless the launcher lives to do it.
  std::function<void()> sweep;       ///< Called at the end, if there is one.
};

class Guard {
 public:
  /// Starts the program.
  explicit Guard(const GuardOrders& orders);
  ~Guard() { finish(true); }
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;

  /// The program's standard output and error. Both reach their end soon after it has exited.
  Descriptor& output() { return output_.reader; }
  Descriptor& errors() { return errors_.reader; }

  /// Returns once the program and all its descendants are gone, and the scratch with them.
  void finish(bool launcher_lives_on);

 private:
  Pipe output_;
  Pipe errors_;
  Pipe lifeline_;
  pid_t pid_ = -1;
};

}  // namespace hotlu::launcher
