#include "apps/launcher/launch.hpp"

#include <fmt/core.h>
#include <poll.h>

#include <array>
#include <chrono>
#include <csignal>
#include <random>

#include "apps/launcher/supervisor.hpp"
#include "apps/launcher/rank_monitor.hpp"
#include "apps/launcher/layout.hpp"
#include "apps/launcher/mpirun.hpp"
#include "apps/launcher/noise.hpp"
#include "apps/launcher/rank_environment.hpp"
#include "apps/launcher/job_tracker.hpp"
#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

using Clock = std::chrono::steady_clock;
using Show = std::function<void(const Announcement&)>;

volatile std::sig_atomic_t interruption = 0;

// Open MPI 5 links UCX, which takes SIGHUP for its debugging as soon as it is loaded, even from
// nohup. So the action is noted before any library's constructor has run, and put back after them.
struct sigaction inherited_hangup;
void note_hangup() { sigaction(SIGHUP, nullptr, &inherited_hangup); }
[[gnu::used, gnu::section(".preinit_array")]] void (*before_libraries)() = note_hangup;
[[gnu::constructor]] void restore_hangup() { sigaction(SIGHUP, &inherited_hangup, nullptr); }

/// While one lives, the signals that would end the launcher set `interruption`.
class Interrupts {
 public:
  Interrupts() {
    interruption = 0;
    for (std::size_t i = 0; i < signals.size(); ++i) {
      sigaction(signals[i], nullptr, &before_[i]);
      struct sigaction action {};
      action.sa_flags = SA_SIGINFO;
      action.sa_sigaction = note;
      if (before_[i].sa_handler == SIG_IGN) {
        if (signals[i] != SIGINT) continue;  // As under nohup.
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
  // A shell shields its background jobs from the terminal's Ctrl-C, but `kill -INT` means us.
  static void note_unless_typed(int number, siginfo_t* info, void* /*context*/) {
    if (info->si_code != SI_KERNEL) interruption = number;
  }

  static constexpr std::array signals{SIGINT, SIGTERM, SIGHUP, SIGPIPE};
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

GuardOrders orders_for(const Job& job, const std::string& token, std::optional<int> columns) {
  check_rank_count(job.ranks, cores_of(job.hosts));
  std::vector<std::string> argv = job.argv;
  // Like mpirun, look in the working directory last.
  const std::string directories = fmt::format("{}:.", variable("PATH"));
  if (argv.empty() || (argv.front() = find_program(argv.front(), directories)).empty()) {
    throw Error(Status::bad_input, fmt::format("cannot find a program to run by the name \"{}\"",
                                               job.argv.empty() ? "" : job.argv.front()));
  }
  GuardOrders orders{.program = find_mpirun(), .orphans = job.temporary_files};
  if (orders.program.empty()) {
    throw Error(Status::refused,
                "cannot find Open MPI's mpirun in PATH; Debian has it in openmpi-bin");
  }
  if (job.sweep) orders.sweep = [sweep = job.sweep, token] { sweep(token); };
  // mpirun reads no terminal from another session, so ranks would wait on one for ever.
  orders.reads_input = job.foreign && isatty(STDIN_FILENO) == 0;
  orders.courtesy_seconds = is_this_machine(job.hosts) ? 0 : 2;
  orders.scratch = make_scratch();
  Job kept = job;
  kept.argv = under_keeper(argv);
  orders.argv = mpirun_command(kept, orders.scratch,
                               {fmt::format("{}={}", token_variable, token),
                                fmt::format("{}={}", columns_variable, columns.value_or(0))});
  return orders;
}

/// Takes all that the pipe holds, and closes it at its end.
std::string drain(Descriptor& pipe) {
  std::string bytes(std::size_t{1} << 16, '\0');
  const ssize_t size = read(pipe.get(), bytes.data(), bytes.size());
  if (size == 0) pipe.close();
  bytes.resize(static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
  return bytes;
}

/// Returns the exit status, or nothing if `seconds` ran out first.
std::optional<int> run(const Job& job, std::optional<int> columns, std::optional<double> seconds,
                       const Show& show) {
  std::random_device random;
  const std::string token = fmt::format("{:08x}{:08x}", random(), random());
  const Interrupts interrupts;
  Guard guard(orders_for(job, token, columns));
  MarkReader reader(token);
  Referee referee(job.ranks, job.foreign);

  // The referee's clock runs only while we listen. While we are suspended, or held up by whoever
  // reads our output, the job's silence means nothing.
  constexpr int tick_ms = 100;
  double listened = 0;
  const Clock::time_point start = Clock::now();
  const auto seconds_since = [](Clock::time_point then) {
    return std::chrono::duration<double>(Clock::now() - then).count();
  };
  while ((guard.output().get() >= 0 || guard.errors().get() >= 0) && !referee.is_over(listened) &&
         interruption == 0) {
    if (seconds && seconds_since(start) >= *seconds) return {};
    pollfd pipes[] = {{guard.output().get(), POLLIN, 0}, {guard.errors().get(), POLLIN, 0}};
    const Clock::time_point before = Clock::now();
    poll(pipes, 2, tick_ms);
    listened += std::min(seconds_since(before), 2e-3 * tick_ms);
    if (pipes[0].revents != 0) show({.output = drain(guard.output())});
    if (pipes[1].revents == 0) continue;
    for (const MarkReader::Item& item : reader.feed(drain(guard.errors()))) {
      const Mark* mark = std::get_if<Mark>(&item);
      show(mark != nullptr ? referee.hear(*mark, listened)
                           : Announcement{.errors = without_noise(std::get<std::string>(item))});
    }
  }
  guard.finish(interruption == 0);
  if (interruption != 0) return 128 + interruption;
  const Outcome outcome = referee.outcome();
  show({.errors = outcome.errors});
  return outcome.status;
}

/// Returns 0, or the error.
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
  const auto print = [&](const Announcement& announcement) {
    // A closed terminal is no reason to fail a job, but results lost to a full disk are.
    const int error = write_all(STDOUT_FILENO, announcement.output);
    if (error == ENOSPC || error == EDQUOT || error == EFBIG) disk_error = error;
    write_all(STDERR_FILENO, announcement.errors);
  };
  // hotlu's own ranks give this warning themselves, since they may have no launcher.
  if (uses_prrte && job.foreign && job.hosts.size() > 1) {
    print({.errors = fmt::format("hotlu: warning: {}\n", lost_host_warning)});
  }
  const int status = run(job, terminal_width(), {}, print).value_or(0);
  if (status != 0 || disk_error == 0) return status;
  errno = disk_error;
  throw_refusal("write to standard output");
}

Captured capture(const Job& job, std::optional<double> seconds) {
  Captured captured;
  const std::optional<int> status = run(job, {}, seconds, [&](const Announcement& announcement) {
    captured.output += announcement.output;
    captured.errors += announcement.errors;
  });
  captured.timed_out = !status;
  captured.status = status.value_or(static_cast<int>(Status::refused));
  return captured;
}

}  // namespace hotlu::launcher
