#include "apps/launcher/supervisor.hpp"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include <csignal>
#include <filesystem>

#include "apps/launcher/mpirun.hpp"
#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void become_program(const SupervisorSetup& setup, int output, int errors) {
  // If the supervisor itself is killed, the monitors see mpirun go, and end their ranks.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  dup2(output, STDOUT_FILENO);
  dup2(errors, STDERR_FILENO);
  if (!setup.reads_input) dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
  for (int number = 1; number < NSIG; ++number) std::signal(number, SIG_DFL);
  for (const auto& [name, value] : setup.defaults) setenv(name.c_str(), value.c_str(), 0);
  execute(setup.program, setup.argv, setup.blocks_sigterm ? std::optional(SIGTERM) : std::nullopt);
}

/// Reaps the children that have ended, and returns whether `program` was among them.
bool reaped(pid_t program) {
  bool found = false;
  for (pid_t child = 0; (child = waitpid(-1, nullptr, WNOHANG)) > 0;) found |= child == program;
  return found;
}

void wait_for_program_or_launcher(pid_t program, int launcher_pipe, const SupervisorSetup& setup) {
  sigset_t awaited;
  sigemptyset(&awaited);
  sigaddset(&awaited, SIGCHLD);
  sigaddset(&awaited, SIGUSR1);
  const Descriptor signals(signalfd(-1, &awaited, SFD_NONBLOCK));
  pollfd watched[] = {{launcher_pipe, POLLIN, 0}, {signals.get(), POLLIN, 0}};
  while (watched[0].revents == 0) {
    if (reaped(program)) return;
    poll(watched, 2, 1000);
    const timespec at_once{};
    if (sigtimedwait(&awaited, nullptr, &at_once) == SIGUSR1) kill(program, SIGUSR1);
  }
  const double grace_seconds = setup.grace_seconds;
  if (grace_seconds > 0) kill(program, setup.blocks_sigterm ? SIGINT : SIGTERM);
  for (int waited_ms = 0; waited_ms < grace_seconds * 1000 && !reaped(program); waited_ms += 10) {
    poll(nullptr, 0, 10);
  }
}

/// Kills one generation at a time, whose orphans then become this process's children. Only own
/// children are signalled, so a pid cannot have been reused.
void kill_descendants() {
  while (waitpid(-1, nullptr, WNOHANG) >= 0) {
    std::vector<pid_t> children;
    std::error_code error;
    for (fs::directory_iterator it("/proc", error), end; it != end; it.increment(error)) {
      const auto pid = parse_number<int>(it->path().filename().native());
      if (pid && parent_of(*pid) == getpid() && kill(*pid, SIGKILL) == 0) {
        children.push_back(*pid);
      }
    }
    if (children.empty()) return;
    for (const pid_t child : children) waitpid(child, nullptr, 0);
  }
}

[[noreturn]] void supervise(const SupervisorSetup& setup, Pipe& output, Pipe& errors,
                            Pipe& launcher_pipe) noexcept {
  setsid();
  prctl(PR_SET_NAME, "hotlu-supervise");
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  std::signal(SIGCHLD, SIG_DFL);
  launcher_pipe.writer = Descriptor();

  const pid_t program = fork();
  if (program == 0) become_program(setup, output.writer.get(), errors.writer.get());
  output.writer = Descriptor();
  errors.writer = Descriptor();
  if (program > 0) {
    wait_for_program_or_launcher(program, launcher_pipe.reader.get(), setup);
  }
  kill_descendants();

  std::error_code ignored;
  fs::remove_all(setup.scratch, ignored);
  remove_session_folder(program);
  if (setup.clean_up) setup.clean_up();
  // A launcher that lives on writes one byte, and removes the temporary files itself.
  if (char byte = 0; read(launcher_pipe.reader.get(), &byte, 1) != 1) {
    for (const std::string& path : setup.temporary_files) fs::remove(path, ignored);
  }
  _exit(0);
}

}  // namespace

Supervisor::Supervisor(const SupervisorSetup& setup) {
  // The supervisor blocks all signals from its start: it ends only when the launcher's pipe closes.
  sigset_t all, before;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  pid_ = fork();
  if (pid_ == 0) supervise(setup, output_, errors_, launcher_pipe_);
  sigprocmask(SIG_SETMASK, &before, nullptr);
  if (pid_ < 0) throw_refusal("start a process");
  output_.writer = Descriptor();
  errors_.writer = Descriptor();
}

void Supervisor::finish(bool launcher_lives_on) {
  if (pid_ < 0) return;
  // This process holds the reading end too, so the write cannot fail or raise SIGPIPE.
  if (launcher_lives_on) std::ignore = write(launcher_pipe_.writer.get(), ".", 1);
  launcher_pipe_.writer = Descriptor();
  while (waitpid(pid_, nullptr, 0) < 0 && errno == EINTR) {
  }
  pid_ = -1;
}

}  // namespace hotlu::launcher
