#include "apps/launcher/rank_monitor.hpp"

#include <fmt/core.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <chrono>
#include <csignal>
#include <filesystem>

#include "apps/launcher/job.hpp"
#include "apps/launcher/machine.hpp"
#include "apps/launcher/processes.hpp"
#include "apps/launcher/rank_messages.hpp"
#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

constexpr std::string_view monitor_flag = "--monitor-rank";

// Goes before each of the rank's arguments, or mpirun would act on any that look like its own, such
// as ":" and "--mca".
constexpr char argument_prefix = '+';

/// Runs on each host, since their devices differ. Respects a user's UCX_TLS and UCX_NET_DEVICES.
void choose_network_devices() {
  if (variable("UCX_TLS") != "tcp,self") return;
  const std::string devices = without_private_bridges(active_devices());
  if (!devices.empty()) setenv("UCX_NET_DEVICES", devices.c_str(), 0);
}

/// Overwrites this process's arguments with fewer and shorter ones, where `ps` sees them too.
void replace_arguments(const std::vector<std::string>& words, int& argc, char** argv) {
  char* next = argv[0];
  std::fill(next, argv[argc - 1] + std::strlen(argv[argc - 1]), '\0');
  for (argc = 0; const std::string& word : words) {
    argv[argc++] = next;
    next += word.copy(next, word.size()) + 1;
  }
  argv[argc] = nullptr;
}

/// Returns if the rank is this very program, whose libraries take long to load a second time.
void become_rank(const std::vector<std::string>& command, pid_t monitor, int& argc, char** argv) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != monitor) _exit(1);
  // A write to a dead peer's socket must not kill the writer, even before the library has started.
  std::signal(SIGPIPE, SIG_IGN);
  choose_network_devices();
  if (command.front() != argv[0]) execute(command.front(), command);
  block_only({});
  prctl(PR_SET_NAME, std::filesystem::path(command.front()).filename().c_str());
  replace_arguments(command, argc, argv);
}

/// Returns the rank's wait status. mpirun may fork from a short-lived thread, which would trip
/// PR_SET_PDEATHSIG, so the loss of the daemon is found by polling.
int watch(pid_t rank, pid_t daemon, const sigset_t& signals) {
  auto next_heartbeat = std::chrono::steady_clock::now();
  const bool suspends = !variable(suspends_variable).empty();
  bool stopped = false;
  for (;;) {
    if (!stopped && std::chrono::steady_clock::now() >= next_heartbeat) {
      send_message(RankMessage::Kind::alive);
      next_heartbeat = std::chrono::steady_clock::now() + std::chrono::seconds(heartbeat_seconds);
    }
    const timespec pause{.tv_nsec = 250'000'000};
    siginfo_t info{};
    const int received = sigtimedwait(&signals, &info, &pause);
    // A batch system's SIGTERM to all processes must leave the rank time to save.
    const bool must_end = received == SIGTERM && (!suspends || info.si_pid == daemon);
    if (must_end || received == SIGHUP || getppid() != daemon) kill(rank, SIGKILL);
    for (int status = 0; waitpid(rank, &status, WNOHANG | WUNTRACED | WCONTINUED) == rank;) {
      if (WIFEXITED(status) || WIFSIGNALED(status)) return status;
      stopped = WIFSTOPPED(status);
    }
  }
}

}  // namespace

std::vector<std::string> under_monitor(const std::vector<std::string>& argv) {
  std::vector<std::string> command{own_executable(), std::string(monitor_flag)};
  for (const std::string& argument : argv) command.push_back(argument_prefix + argument);
  return command;
}

void act_as_monitor_if_asked(int& argc, char** argv) {
  if (argc < 3 || argv[1] != monitor_flag) return;
  std::vector<std::string> command;
  for (int i = 2; i < argc; ++i)
    command.emplace_back(argv[i] + (argv[i][0] == argument_prefix ? 1 : 0));

  prctl(PR_SET_NAME, "hotlu-monitor");
  std::signal(SIGCHLD, SIG_DFL);
  sigset_t signals;
  sigfillset(&signals);
  sigprocmask(SIG_SETMASK, &signals, nullptr);
  const pid_t daemon = getppid();
  const pid_t monitor = getpid();
  const pid_t rank = fork();
  if (rank == 0) return become_rank(command, monitor, argc, argv);
  if (rank < 0) {
    fmt::print(stderr, "hotlu: cannot start a rank: {}\n", std::strerror(errno));
    send_message(RankMessage::Kind::exited, static_cast<int>(Status::refused));
  } else if (const int status = watch(rank, daemon, signals); WIFEXITED(status)) {
    send_message(RankMessage::Kind::exited, WEXITSTATUS(status));
  } else {
    send_message(RankMessage::Kind::killed, WTERMSIG(status));
  }
  _exit(0);
}

}  // namespace hotlu::launcher
