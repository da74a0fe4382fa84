// Reads the variables that mpirun, srun and other launchers give a process.
#include "apps/launcher/rank_environment.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <filesystem>

#include "apps/formats/words.hpp"
#include "apps/launcher/mpirun.hpp"
#include "apps/launcher/processes.hpp"
#include "apps/launcher/rank_messages.hpp"
#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

bool launched() { return !variable(token_variable).empty(); }

/// Whether Open MPI reads this value of a setting as true.
bool is_on(std::string_view value) {
  return parse_number<int>(value).value_or(0) != 0 || value == "true" || value == "t" ||
         value == "enabled" || value == "yes" || value == "y";
}

/// The words of /proc/PID/cmdline or /proc/PID/environ.
std::vector<std::string> words_of(pid_t process, std::string_view file) {
  std::ifstream in(fmt::format("/proc/{}/{}", process, file));
  std::vector<std::string> words;
  for (std::string word; std::getline(in, word, '\0');) words.push_back(word);
  return words;
}

/// Whether `word`, which follows `previous` in mpirun's environment or command, asks for recovery.
bool asks_for_recovery(std::string_view previous, std::string_view given) {
  const std::string word = formats::lower_case(given);
  const auto is_on_after = [&](std::string_view name) {
    return word.find(name) != std::string::npos && is_on(split(word, "=").back());
  };
  if (word.ends_with("-enable-recovery") || word.ends_with("-continuous")) return true;
  if (previous == "state_base_recoverable") return is_on(word);
  if (is_on_after("_mca_state_base_recoverable=")) return true;
  if (!previous.ends_with("-runtime-options") && !word.starts_with("--runtime-options=")) {
    return false;
  }
  const std::vector<std::string_view> options = split(word, ",");
  return std::any_of(options.begin(), options.end(), [](std::string_view option) {
    const auto allows_deaths = [](std::string_view name) {
      return name.starts_with("recover") || name.starts_with("continuous");
    };
    const std::vector<std::string_view> parts = split(option, "=");
    return allows_deaths(parts.back()) ||
           (parts.size() > 1 && allows_deaths(parts[parts.size() - 2]) && is_on(parts.back()));
  });
}

/// Whether the mpirun above this process was asked to survive deaths, which Open MPI 5 does not
/// tell its ranks. Empty if mpirun runs on another host.
std::optional<bool> recovery_of_mpirun() {
  for (pid_t process = getppid(); process > 1; process = parent_of(process)) {
    const std::vector<std::string> argv = words_of(process, "cmdline");
    const std::string name = std::filesystem::path(argv.empty() ? "" : argv.front()).filename();
    if (name == "prted") break;
    if (name != "prterun") continue;
    std::vector<std::string> words = words_of(process, "environ");
    words.insert(words.end(), argv.begin(), argv.end());
    return std::adjacent_find(words.begin(), words.end(), asks_for_recovery) != words.end();
  }
  return {};
}

/// Whether the job survives deaths. All ranks must agree, so this is empty unless all can tell.
std::optional<bool> recovery() {
  if (!uses_prrte) return is_on(variable("OMPI_MCA_orte_enable_recovery"));
  // Under --with-ft a death fails all receives from any source, which StarPU cannot bear.
  if (is_on(variable("OMPI_MCA_mpi_ft_enable"))) return false;
  if (launched()) return true;
  if (int_variable("OMPI_COMM_WORLD_LOCAL_SIZE") != int_variable("OMPI_COMM_WORLD_SIZE")) return {};
  return recovery_of_mpirun();
}

struct OtherLauncher {
  const char* rank;  ///< The variable that holds a process's rank.
  const char* size;  ///< The variable that holds the number of processes.
  const char* name;
};

// The most specific variables come first: several of these launchers set PMI_RANK or PMIX_RANK too.
constexpr auto other_launchers = std::to_array<OtherLauncher>({
    {"MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE", "MVAPICH's mpirun"},
    {"PALS_RANKID", "PMI_SIZE", "Cray's mpiexec"},
    {"ALPS_APP_PE", "PMI_SIZE", "Cray's aprun"},
    {"FLUX_TASK_RANK", "FLUX_JOB_SIZE", "flux run"},
    {"JSM_NAMESPACE_RANK", "JSM_NAMESPACE_SIZE", "jsrun"},
    {"PMI_RANK", "PMI_SIZE", "the mpiexec of MPICH or Intel MPI"},
    {"PMI_ID", "PMI_SIZE", "the mpiexec of MPICH or Intel MPI"},
    {"PMIX_RANK", "PMI_SIZE", "a PMIx launcher such as prun"},
});

/// Whether srun started this process as a task. MPICH's mpiexec also reaches hosts through srun,
/// and then mpiexec counts as the launcher.
bool is_task_of_srun() {
  return int_variable("SLURM_STEP_NUM_TASKS") && !int_variable("MPI_LOCALRANKID");
}

// Prefixes of the variables by which a process finds its place in an MPI job.
constexpr auto job_variables = std::to_array<std::string_view>({
    "PMI_",
    "PMIX_",
    "HOTLU_LAUNCH_",
    "SLURM_STEP_",
    "MPI_LOCAL",
    // Open MPI 4 and 5.
    "OMPI_APP_CTX_",
    "OMPI_ARGV",
    "OMPI_COMMAND",
    "OMPI_COMM_WORLD_",
    "OMPI_FILE_LOCATION",
    "OMPI_FIRST_RANKS",
    "OMPI_MCA_initial_wdir",
    "OMPI_NUM_APP_CTX",
    "OMPI_UNIVERSE_SIZE",
    // Open MPI 4.
    "OMPI_MCA_ess",
    "OMPI_MCA_mpi_oversubscribe",
    "OMPI_MCA_orte_app_num",
    "OMPI_MCA_orte_bound_at_launch",
    "OMPI_MCA_orte_ess_",
    "OMPI_MCA_orte_hnp_uri",
    "OMPI_MCA_orte_jobfam_session_dir",
    "OMPI_MCA_orte_launch=",
    "OMPI_MCA_orte_local_daemon_uri",
    "OMPI_MCA_orte_num_",
    "OMPI_MCA_orte_precondition_transports",
    "OMPI_MCA_orte_tmpdir_base",
    "OMPI_MCA_orte_top_session_dir",
    "OMPI_MCA_pmix=",
    "ORTE_SCHIZO_DETECTION",
    // Open MPI 5.
    "OMPI_MCA_num_procs",
    "OMPI_WORLD_",
    "OPAL_USER_PARAMS_GIVEN",
    "PRTE_LAUNCHED",
});

/// `entry` is NAME=VALUE.
bool is_of_a_job(std::string_view entry) {
  const auto has = [entry](std::string_view start) { return entry.starts_with(start); };
  // Keep a user's settings of PMIx, and the path at which a site has installed PMIx.
  if (has("PMIX_MCA_") || has("PMIX_INSTALL_PREFIX=") || has("PMIX_PREFIX=")) return false;
  return std::any_of(job_variables.begin(), job_variables.end(), has);
}

}  // namespace

void leave_parents_job() {
  constexpr const char* request = "HOTLU_OWN_JOB";
  if (variable(request).empty() && variable("OMPI_MCA_ess") != "singleton") return;
  std::vector<std::string> names{request};
  for (char** entry = environ; *entry != nullptr; ++entry) {
    if (is_of_a_job(*entry)) names.emplace_back(split(*entry, "=").front());
  }
  for (const OtherLauncher& other : other_launchers) names.emplace_back(other.rank);
  for (const std::string& name : names) unsetenv(name.c_str());
}

std::optional<RankEnvironment> rank_environment() {
  if (const auto rank = int_variable("OMPI_COMM_WORLD_RANK")) {
    const std::optional<bool> recovers = recovery();
    return RankEnvironment{.started_by = launched() ? StartedBy::launcher : StartedBy::mpirun,
                           .rank = *rank,
                           .size = int_variable("OMPI_COMM_WORLD_SIZE").value_or(1),
                           .survives_deaths = recovers.value_or(true),
                           .is_certain = recovers.has_value(),
                           .job_name = std::string(variable(token_variable))};
  }
  if (!is_task_of_srun()) return {};
  // A Slurm step of one task, such as the shell of `srun --pty`, is no rank: it may launch a job.
  const auto rank = int_variable("SLURM_PROCID");
  const int tasks = int_variable("SLURM_STEP_NUM_TASKS").value_or(1);
  if (!rank || tasks == 1 || int_variable("SLURM_PTY_PORT")) return {};
  return RankEnvironment{
      .started_by = StartedBy::srun, .rank = *rank, .size = tasks, .survives_deaths = false};
}

void refuse_other_launchers() {
  if (is_task_of_srun()) return;
  for (const OtherLauncher& other : other_launchers) {
    if (!int_variable(other.rank)) continue;
    if (int_variable(other.size) == 1) return;  // A single process may start a job of its own.
    throw Error(Status::refused,
                fmt::format("started by {} ({} is set), but hotlu works with Open MPI only: start "
                            "it bare, or with Open MPI's mpirun",
                            other.name, other.rank));
  }
}

int ranks_on_this_host(int ranks) {
  if (const int here = int_variable("OMPI_COMM_WORLD_LOCAL_SIZE").value_or(0); here > 0)
    return here;
  const int hosts = std::max(int_variable("SLURM_STEP_NUM_NODES").value_or(1), 1);
  return (ranks + hosts - 1) / hosts;
}

std::optional<int> terminal_width() {
  if (launched()) {
    const int columns = int_variable(columns_variable).value_or(0);
    return columns > 0 ? std::optional(columns) : std::nullopt;
  }
  winsize size{};
  if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0) return {};
  return size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace hotlu::launcher
