#include "apps/launcher/origin.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include "apps/launcher/marks.hpp"
#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

std::optional<int> number(const char* name) { return to_number(variable(name)); }

bool launched() { return !variable(token_variable).empty(); }

/// As Open MPI reads a switch.
bool is_on(std::string_view value) {
  return to_number(value).value_or(0) != 0 || value == "true" || value == "t" ||
         value == "enabled" || value == "yes" || value == "y";
}

}  // namespace

std::optional<Origin> origin() {
  if (const auto rank = number("OMPI_COMM_WORLD_RANK")) {
    return Origin{.starter = launched() ? Starter::launcher : Starter::mpirun,
                  .rank = *rank,
                  .size = number("OMPI_COMM_WORLD_SIZE").value_or(1),
                  .survives_deaths = is_on(variable("OMPI_MCA_orte_enable_recovery")),
                  .job_name = std::string(variable(token_variable))};
  }
  // A step of one task, such as the shell of `srun --pty`, is a place to launch from.
  const auto rank = number("SLURM_PROCID");
  const int tasks = number("SLURM_STEP_NUM_TASKS").value_or(1);
  if (!rank || tasks == 1 || number("SLURM_PTY_PORT")) return {};
  return Origin{.starter = Starter::srun, .rank = *rank, .size = tasks, .survives_deaths = false};
}

std::optional<int> terminal_width() {
  if (launched()) {
    const int columns = number(columns_variable).value_or(0);
    return columns > 0 ? std::optional(columns) : std::nullopt;
  }
  winsize size{};
  if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0) return {};
  return size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace hotlu::launcher
