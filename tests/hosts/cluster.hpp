// Hosts a, b, c, ... as network namespaces on one bridge, with a stand-in for ssh between them.
#pragma once

#include <optional>
#include <string>

#include "tests/support/process.hpp"

namespace hotlu::test {

/// Moves this process into network and mount namespaces of its own, so that no cluster touches the
/// machine's network or outlives the test. False if that is not allowed.
bool enter_private_network();

class Cluster {
 public:
  /// `names` holds one letter for each host. Needs `enter_private_network`.
  explicit Cluster(const std::string& names);

  /// `argv`, run on that host and able to reach the others.
  Words on(char host, const Words& argv) const;

  /// Kills all its processes at once, mpirun's daemon too.
  void lose(char host) const;
  /// From now on these hosts reach only each other; packets to and from the rest vanish.
  void cut_off(const std::string& hosts) const;
  void reconnect(char host) const;

  /// Gives the host a bridge with a container on it, at the same address as on any other host.
  void run_containers(char host) const;

  /// The destinations that ssh was given.
  Words logins() const { return words(folder_.read("logged-in")); }
  std::vector<pid_t> processes_on(char host) const;
  /// Whether a folder of mpirun's own is in the hosts' TMPDIR.
  bool has_files_of_mpirun() const;

 private:
  std::string shell(const std::string& script) const;

  Scratch folder_;
  std::optional<Process> login_server_;
};

}  // namespace hotlu::test
