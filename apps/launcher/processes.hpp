// Pipes, parents and exec: the system calls that several parts of the launcher make.
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <optional>
#include <string>
#include <vector>

#include "hotlu/detail/descriptor.hpp"
#include "hotlu/types.hpp"

namespace hotlu::launcher {

[[noreturn]] inline void throw_refusal(const std::string& action) {
  throw Error(Status::refused, "cannot " + action + ": " + std::strerror(errno));
}

struct Pipe {
  Pipe() {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) throw_refusal("make a pipe");
    reader = Descriptor(ends[0]);
    writer = Descriptor(ends[1]);
  }

  Descriptor reader;
  Descriptor writer;
};

/// The parent's pid. 0 if the process is gone, or has no visible parent.
inline pid_t parent_of(pid_t process) {
  std::ifstream status("/proc/" + std::to_string(process) + "/status");
  pid_t parent = 0;
  for (std::string word; status >> word && word != "PPid:";) {
  }
  status >> parent;
  return parent;
}

inline void block_only(std::optional<int> signal) {
  sigset_t mask;
  sigemptyset(&mask);
  if (signal) sigaddset(&mask, *signal);
  sigprocmask(SIG_SETMASK, &mask, nullptr);
}

/// Replaces this process with the program, or else says why not and exits. No signal stays
/// blocked but `blocked`.
[[noreturn]] inline void execute(const std::string& path, std::vector<std::string> arguments,
                                 std::optional<int> blocked = {}) {
  block_only(blocked);
  std::vector<char*> argv;
  argv.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) argv.push_back(argument.data());
  argv.push_back(nullptr);
  execvp(path.c_str(), argv.data());
  std::fprintf(stderr, "hotlu: cannot run %s: %s\n", path.c_str(), std::strerror(errno));
  _exit(static_cast<int>(Status::refused));
}

}  // namespace hotlu::launcher
