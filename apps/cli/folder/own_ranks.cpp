#include "apps/cli/folder/own_ranks.hpp"

#include <fmt/format.h>
#include <sys/wait.h>

#include <algorithm>

#include "apps/cli/folder/folder_commands.hpp"
#include "apps/launcher/job.hpp"
#include "apps/launcher/machine.hpp"
#include "apps/launcher/processes.hpp"
#include "runtime/transport.hpp"

namespace hotlu::cli {
namespace {

/// A fault of a rank that has lived this long does not count against the next.
constexpr double seconds_of_service = 60;

/// Respects the user's own settings.
void set_environment() {
  constexpr auto settings = std::to_array<std::pair<const char*, const char*>>({
      // A process that is killed may leave a queue in shared memory locked. CMA has no such state.
      {"UCX_TLS", "tcp,cma,self"},
      {"UCX_TCP_CONN_NB", "y"},    // A first message to a lost host must not block.
      {"UCX_LOG_LEVEL", "fatal"},  // A lost peer is no error.
      {"UCX_LOG_FILE", "stderr"},
      {"UCX_HANDLE_ERRORS", "none"},
      {"UCX_MEM_EVENTS", "n"},
      {"UCX_WARN_UNUSED_ENV_VARS", "n"},
      {"OPENBLAS_NUM_THREADS", "1"},
  });
  for (const auto& [name, value] : settings) setenv(name, value, 0);
  const std::string devices = launcher::without_private_bridges(launcher::active_devices());
  if (!devices.empty()) setenv("UCX_NET_DEVICES", (devices + ",memory").c_str(), 0);
}

}  // namespace

OwnRanks::OwnRanks(std::string folder, int count, bool respawns)
    : folder_(std::move(folder)),
      count_(count),
      respawns_(respawns),
      cores_(launcher::local_cores()) {
  set_environment();
  for (int index = 0; index < count; ++index) start(index);
}

void OwnRanks::start(int index) {
  std::vector<std::string> argv{launcher::own_executable(), rank_process_word, folder_};
  if (index >= cores_) argv.emplace_back("extra");
  const pid_t child = fork();
  if (child < 0) launcher::throw_refusal("start a rank");
  if (child == 0) {
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    // The command's readers may be gone long before the rank is.
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGTERM, SIG_DFL);
    launcher::execute(argv.front(), argv);
  }
  children_[child] = {index, runtime::now()};
}

bool OwnRanks::collect() {
  bool has_any_ended = false;
  int status = 0;
  for (pid_t ended = 0; (ended = waitpid(-1, &status, WNOHANG)) > 0;) {
    const auto child = children_.extract(ended);
    if (!child) continue;  // As the first process of a container, this one also gets orphans.
    has_any_ended = true;
    if (is_to_be_replaced(child.mapped(), status) && respawns_) start(child.mapped().index);
  }
  return has_any_ended;
}

bool OwnRanks::is_to_be_replaced(const Child& child, int status) {
  std::string fault;
  if (WIFEXITED(status)) {
    const auto code = static_cast<Status>(WEXITSTATUS(status));
    has_saved_ = has_saved_ || code == Status::suspended;
    if (code == Status::solved || code == Status::suspended || code == Status::evicted)
      return false;
    fault = fmt::format("exited with status {}", WEXITSTATUS(status));
  } else {
    const int signal = WTERMSIG(status);
    if (signal == SIGTERM || signal == SIGALRM) return false;  // A notice before it had a place.
    if (signal == SIGKILL) return true;
    fault = fmt::format("was ended by signal {} ({})", signal, strsignal(signal));
  }
  faults_ = runtime::now() > child.started + seconds_of_service ? 1 : faults_ + 1;
  if (faults_ <= 2 * count_ + 2 && respawns_) return true;
  repeated_fault_ = fault;
  return false;
}

void OwnRanks::signal_all(int signal) {
  respawns_ = false;
  for (const auto& [pid, child] : children_) kill(pid, signal);
}

}  // namespace hotlu::cli
