// Watches and kills a process through a pidfd, or through /proc.
#include "runtime/watched_process.hpp"

#include <fcntl.h>
#include <sys/syscall.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <filesystem>
#include <string>
#include <string_view>

// Old headers lack these system calls. Their numbers are the same everywhere but on Alpha and MIPS.
#ifndef SYS_pidfd_open
#define SYS_pidfd_open 434
#endif
#ifndef SYS_pidfd_send_signal
#define SYS_pidfd_send_signal 424
#endif

namespace hotlu::runtime {

WatchedProcess::WatchedProcess(int pid)
    : pid_(pid), pidfd_(static_cast<int>(syscall(SYS_pidfd_open, pid, 0))) {
  if (pidfd_) return;
  std::error_code ignored;
  // This /proc may belong to another pid namespace.
  if (std::filesystem::read_symlink("/proc/self", ignored) != std::to_string(getpid())) return;
  stat_ =
      Descriptor(open(("/proc/" + std::to_string(pid) + "/stat").c_str(), O_RDONLY | O_CLOEXEC));
}

bool WatchedProcess::has_died() const {
  // The line is "pid (name) state ...", and the name may hold any character.
  std::array<char, 64> start{};
  if (pread(stat_.get(), start.data(), start.size() - 1, 0) < 0) return errno == ESRCH;
  const std::string_view line = start.data();
  const std::string_view state = line.substr(line.rfind(')') + 1);
  return state.starts_with(" Z") || state.starts_with(" X");
}

void WatchedProcess::kill() const {
  if (pidfd_) {
    syscall(SYS_pidfd_send_signal, pidfd_.get(), SIGKILL, nullptr, 0);
  } else if (!has_died()) {
    ::kill(pid_, SIGKILL);
  }
}

}  // namespace hotlu::runtime
