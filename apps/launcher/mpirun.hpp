// The mpirun of the Open MPI that hotlu was built with: where it is, and what it leaves and prints.
#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>

namespace hotlu::launcher {

/// From Open MPI 5 on, mpirun comes from PRRTE. PRRTE has other names for its settings, does not
/// tell the ranks whether the job survives deaths, and ends the job when it loses a host's daemon.
inline constexpr bool uses_prrte = HOTLU_OPEN_MPI_MAJOR >= 5;

inline constexpr std::string_view lost_host_warning =
    "Open MPI 5 ends the job if it loses a whole host, which Open MPI 4 does not";

/// Searches `directories`, a list like PATH. Empty if there is no such program.
std::string find_program(const std::string& name, std::string_view directories);

/// The first mpirun in PATH; but if that belongs to another MPI, the mpirun that was installed with
/// hotlu's MPI. Empty if PATH has no mpirun.
std::string find_mpirun();

/// What a user types to run `find_mpirun()`: its name if PATH finds it first, or else its path.
std::string mpirun_word();

/// The folder that mpirun is installed under, if other hosts must be told it to find its daemon.
std::string open_mpi_prefix();

/// Removes the folder that the mpirun with this pid, if it was killed, has left in TMPDIR.
void remove_session_folder(pid_t mpirun);

/// Drops what Open MPI prints about a dead rank, which hotlu survives and reports itself. Open MPI
/// writes each message at once, so `text`, one read from a pipe, holds it whole or not at all.
std::string without_death_notices(std::string_view text);

/// For a rank, once MPI has started. At its end a rank sends mpirun several short messages in a
/// row, which TCP would hold back for 40 ms.
void send_to_mpirun_at_once();

}  // namespace hotlu::launcher
