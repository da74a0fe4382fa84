#include "apps/launcher/launch.hpp"

#include <fmt/core.h>
#include <poll.h>

#include <array>
#include <chrono>
#include <csignal>

#include "apps/formats/output_file.hpp"
#include "apps/launcher/job_tracker.hpp"
#include "apps/launcher/layout.hpp"
#include "apps/launcher/mpirun.hpp"
#include "apps/launcher/rank_environment.hpp"
#include "apps/launcher/rank_monitor.hpp"
#include "apps/launcher/supervisor.hpp"
#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

using Clock = std::chrono::steady_clock;

volatile std::sig_atomic_t interruption = 0;
volatile std::sig_atomic_t must_signal_ranks = 0;

// Open MPI 5 links UCX, which installs a SIGHUP handler as soon as it is loaded, even under nohup.
// So the inherited action is saved before any library's constructor runs, and restored afterwards.
struct sigaction inherited_hangup;
void note_hangup() { sigaction(SIGHUP, nullptr, &inherited_hangup); }
[[gnu::used, gnu::section(".preinit_array")]] void (*before_libraries)() = note_hangup;
[[gnu::constructor]] void restore_hangup() { sigaction(SIGHUP, &inherited_hangup, nullptr); }

/// While this object lives, the signals that would end the launcher only set `interruption`, or
/// `must_signal_ranks` if they are for the job.
class Interrupts {
 public:
  explicit Interrupts(const Job& job) {
    interruption = 0;
    must_signal_ranks = 0;
    for (std::size_t i = 0; i < signals.size(); ++i) {
      sigaction(signals[i], nullptr, &before_[i]);
      struct sigaction action {};
      action.sa_flags = SA_SIGINFO;
      action.sa_sigaction = note;
      if (signals[i] == SIGUSR1 ? job.suspends || job.is_user_program
                                : signals[i] == SIGTERM && job.suspends) {
        action.sa_sigaction = [](int, siginfo_t*, void*) { must_signal_ranks = 1; };
      } else if (signals[i] == SIGUSR1) {
        continue;
      } else if (before_[i].sa_handler == SIG_IGN) {
        if (signals[i] != SIGINT) continue;  // An ignored signal stays ignored, as under nohup.
        action.sa_sigaction = note_unless_typed;
      }
      sigaction(signals[i], &action, nullptr);
    }
  }
  ~Interrupts() {
    for (std::size_t i = 0; i < signals.size(); ++i) sigaction(signals[i], &before_[i], nullptr);
    if (interruption == 0) return;
    struct sigaction restored {};
    sigaction(interruption, nullptr, &restored);
    if (restored.sa_handler == SIG_IGN) std::signal(interruption, SIG_DFL);
    std::raise(interruption);
  }
  Interrupts(const Interrupts&) = delete;
  Interrupts& operator=(const Interrupts&) = delete;

 private:
  static void note(int number, siginfo_t* /*info*/, void* /*context*/) { interruption = number; }
  // A shell has its background jobs ignore the terminal's Ctrl-C, but `kill -INT` must still work.
  static void note_unless_typed(int number, siginfo_t* info, void* /*context*/) {
    if (info->si_code != SI_KERNEL) interruption = number;
  }

  static constexpr std::array signals{SIGINT, SIGTERM, SIGHUP, SIGPIPE, SIGUSR1};
  std::array<struct sigaction, signals.size()> before_{};
};

std::string make_scratch() {
  for (const std::string_view parent :
       {std::string_view("/dev/shm"), variable("TMPDIR"), std::string_view("/tmp")}) {
    std::string path = fmt::format("{}/hotlu-XXXXXX", parent);
    if (!parent.empty() && mkdtemp(path.data()) != nullptr) return path;
  }
  throw_refusal("make a directory in /dev/shm or /tmp");
}

SupervisorSetup setup_for(const Job& job, const std::string& token) {
  check_rank_count(job.ranks, cores_of(job.hosts));
  std::vector<std::string> argv = job.argv;
  // Like mpirun, look in the working directory last.
  const std::string directories = fmt::format("{}:.", variable("PATH"));
  if (argv.empty() || (argv.front() = find_program(argv.front(), directories)).empty()) {
    throw Error(Status::bad_input, fmt::format("cannot find a program to run by the name \"{}\"",
                                               job.argv.empty() ? "" : job.argv.front()));
  }
  SupervisorSetup setup{.program = find_mpirun(), .temporary_files = job.temporary_files};
  if (setup.program.empty()) {
    throw Error(Status::refused,
                "cannot find Open MPI's mpirun in PATH; Debian has it in openmpi-bin");
  }
  if (job.clean_up) setup.clean_up = [clean_up = job.clean_up, token] { clean_up(token); };
  // mpirun reads no terminal from another session, so ranks would wait on one for ever.
  setup.reads_input = job.is_user_program && isatty(STDIN_FILENO) == 0;
  setup.grace_seconds = is_this_machine(job.hosts) ? 0 : 2;
  setup.defaults = hwloc_settings(job);
  setup.blocks_sigterm = job.suspends;
  setup.scratch = make_scratch();
  Job monitored = job;
  monitored.argv = under_monitor(argv);
  std::vector variables{fmt::format("{}={}", token_variable, token),
                        fmt::format("{}={}", columns_variable, terminal_width().value_or(0))};
  if (job.suspends) variables.push_back(fmt::format("{}=1", suspends_variable));
  setup.argv = mpirun_command(monitored, setup.scratch, variables);
  return setup;
}

/// Reads what the pipe holds now, and closes the pipe at end of file.
std::string drain(Descriptor& pipe) {
  std::string bytes(std::size_t{1} << 16, '\0');
  const ssize_t size = read(pipe.get(), bytes.data(), bytes.size());
  if (size == 0) pipe = Descriptor();
  bytes.resize(static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
  return bytes;
}

/// Runs the job, passes what it prints to `show`, and returns the exit status.
int run(const Job& job, const std::function<void(const ConsoleText&)>& show) {
  const std::string token = formats::unique_name();
  const Interrupts interrupts(job);
  Supervisor supervisor(setup_for(job, token));
  RankMessageReader reader(token);
  JobTracker tracker(job.ranks, job.is_user_program);

  // The tracker's clock runs only while we wait for the job. While we are suspended, or held up by
  // whoever reads our output, the job's silence means nothing.
  constexpr int tick_ms = 100;
  double waited = 0;
  while ((supervisor.output() || supervisor.errors()) && !tracker.is_over(waited) &&
         interruption == 0) {
    if (must_signal_ranks != 0 && tracker.can_take_signals()) {
      must_signal_ranks = 0;
      supervisor.signal_ranks();
    }
    pollfd pipes[] = {{supervisor.output().get(), POLLIN, 0},
                      {supervisor.errors().get(), POLLIN, 0}};
    const Clock::time_point before = Clock::now();
    poll(pipes, 2, tick_ms);
    waited +=
        std::min(std::chrono::duration<double>(Clock::now() - before).count(), 2e-3 * tick_ms);
    if (pipes[0].revents != 0) show({.output = drain(supervisor.output())});
    if (pipes[1].revents == 0) continue;
    for (const RankMessageReader::Item& item : reader.feed(drain(supervisor.errors()))) {
      const RankMessage* message = std::get_if<RankMessage>(&item);
      show(message != nullptr
               ? tracker.receive(*message, waited)
               : ConsoleText{.errors = without_death_notices(std::get<std::string>(item))});
    }
  }
  supervisor.finish(interruption == 0);
  if (const int signal = interruption; signal != 0) {
    if (job.on_interrupt && !tracker.has_verdict()) job.on_interrupt(signal, tracker.news());
    return 128 + signal;
  }
  const JobExit outcome = tracker.outcome();
  show({.errors = outcome.errors});
  return outcome.status;
}

/// Returns 0, or the errno of the write that failed.
int write_all(int fd, std::string_view text) {
  while (!text.empty() && interruption == 0) {
    const ssize_t written = write(fd, text.data(), text.size());
    if (written >= 0) {
      text.remove_prefix(static_cast<std::size_t>(written));
    } else if (errno == EAGAIN) {
      pollfd room{fd, POLLOUT, 0};
      poll(&room, 1, 100);
    } else if (errno != EINTR) {
      return errno;
    }
  }
  return 0;
}

}  // namespace

int launch(const Job& job) {
  std::fflush(nullptr);
  int disk_error = 0;
  const auto print = [&](const ConsoleText& text) {
    // A closed terminal is no reason to fail a job, but results lost to a full disk are.
    const int error = write_all(STDOUT_FILENO, text.output);
    if (error == ENOSPC || error == EDQUOT || error == EFBIG) disk_error = error;
    write_all(STDERR_FILENO, text.errors);
  };
  // Warn only for a user's program. hotlu's own ranks warn by themselves, with or without a
  // launcher.
  if (uses_prrte && job.is_user_program && job.hosts.size() > 1) {
    print({.errors = fmt::format("hotlu: warning: {}\n", lost_host_warning)});
  }
  const int status = run(job, print);
  if (status != 0 || disk_error == 0) return status;
  errno = disk_error;
  throw_refusal("write to standard output");
}

}  // namespace hotlu::launcher
