// Another process on this host, held so that a later owner of its pid is not taken for it.
#pragma once

#include "hotlu/detail/descriptor.hpp"

namespace hotlu::runtime {

/// Holds a pidfd. Before Linux 5.3, and in containers that forbid pidfds, it holds the process's
/// stat file in /proc instead.
class WatchedProcess {
 public:
  explicit WatchedProcess(int pid);

  /// False if neither a pidfd nor the file in /proc could be opened.
  explicit operator bool() const { return pidfd_ || stat_; }
  /// Becomes readable when the process dies. If there is no pidfd, poll `has_died`.
  const Descriptor& pidfd() const { return pidfd_; }
  /// Only for a process with no pidfd.
  bool has_died() const;
  void kill() const;

 private:
  int pid_;
  Descriptor pidfd_;
  Descriptor stat_;
};

}  // namespace hotlu::runtime
