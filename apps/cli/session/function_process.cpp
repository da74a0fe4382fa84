#include "apps/cli/session/function_process.hpp"

#include <fmt/format.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <algorithm>

#include "apps/launcher/processes.hpp"

namespace hotlu::cli {
namespace {

constexpr int kChildsSocket = 3;
constexpr int kLookMilliseconds = 100;
constexpr Index kLongestMessage = 1 << 12;

}  // namespace

void FunctionProcess::start() {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    launcher::throw_refusal("make a socket");
  socket_ = Descriptor(ends[0]);
  const Descriptor childs_end(ends[1]);

  std::vector<char*> argv;
  for (std::string& word : argv_) argv.push_back(word.data());
  argv.push_back(nullptr);
  // A child that kept the rank's connections open would hide the rank's death.
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, childs_end.get(), kChildsSocket);
  posix_spawn_file_actions_addclosefrom_np(&actions, kChildsSocket + 1);
  const int error = posix_spawn(&pid_, argv[0], &actions, nullptr, argv.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error == 0) return;
  pid_ = 0;
  throw Error(Status::refused, fmt::format("cannot run {}: {}", argv_[0], std::strerror(error)));
}

void FunctionProcess::ask(const std::array<Index, 4>& block) {
  if (pid_ == 0) start();
  // If the process has ended, `receive` says how.
  send(socket_.get(), block.data(), sizeof block, MSG_NOSIGNAL);
  Index length = 0;
  receive(std::as_writable_bytes(std::span(&length, 1)));
  if (length == 0) return;
  std::string message(static_cast<std::size_t>(std::clamp(length, Index{1}, kLongestMessage)), ' ');
  receive(std::as_writable_bytes(std::span(message)));
  end();
  throw Error(Status::bad_input, message);
}

void FunctionProcess::receive(std::span<std::byte> bytes) {
  while (!bytes.empty()) {
    if (is_cancelled_()) {
      end();
      throw Error(Status::refused, "the request was cancelled");
    }
    pollfd socket{socket_.get(), POLLIN, 0};
    if (poll(&socket, 1, kLookMilliseconds) <= 0) continue;
    const ssize_t count = recv(socket_.get(), bytes.data(), bytes.size(), 0);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) {
      const int status = end();
      throw Error(Status::refused,
                  WIFSIGNALED(status)
                      ? fmt::format("the function's process was ended by signal {} ({})",
                                    WTERMSIG(status), strsignal(WTERMSIG(status)))
                      : fmt::format("the function's process exited with {}", WEXITSTATUS(status)));
    }
    bytes = bytes.subspan(static_cast<std::size_t>(count));
  }
}

// A process that has begun to exit keeps its own status.
int FunctionProcess::end() {
  int status = 0;
  if (pid_ == 0) return status;
  kill(pid_, SIGKILL);
  while (waitpid(pid_, &status, 0) < 0 && errno == EINTR) {
  }
  pid_ = 0;
  return status;
}

}  // namespace hotlu::cli
