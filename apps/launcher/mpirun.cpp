#include "apps/launcher/mpirun.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <span>

#include "apps/launcher/machine.hpp"
#include "apps/launcher/shell.hpp"
#include "apps/launcher/text.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::launcher {
namespace {

namespace fs = std::filesystem;

constexpr auto npos = std::string_view::npos;

// Phrases that mark a death notice among the lines that start with "[host:pid]" or "[time]".
constexpr auto notice_lines = std::to_array<std::string_view>({
    "PMIX ERROR: BAD-PARAM in file", "PMIX ERROR: UNREACHABLE in file",
    ", errno = 3\n",  // A copy straight from the memory of a process that is gone.
    "Connection reset by remote peer", "Endpoint timeout",
    "unexpected tag-receive descriptor",  // Sent to a rank that had already finished.
    "Warning: setpgid(",  // ssh was quicker than mpirun, and had set its group itself.
});

// Phrases that mark a death notice among the messages between two lines of dashes.
constexpr auto notice_banners = std::to_array<std::string_view>({
    "noticed that process rank",
    "Primary job  terminated normally",
    "exiting improperly",
    "ORTE does not know how to route a message",
    // Open MPI 5's version, which says PRTE, is not hidden: there a lost daemon ends the job.
    "ORTE has lost communication with a remote daemon",
});

constexpr std::string_view rule =
    "--------------------------------------------------------------------------\n";

bool mentions(std::string_view text, std::span<const std::string_view> phrases) {
  return std::any_of(phrases.begin(), phrases.end(),
                     [&](std::string_view phrase) { return text.find(phrase) != npos; });
}

/// The path of the MPI library that this process has loaded, and that its ranks will load. If that
/// library's major version is not the build's, this is the build's library, since mpirun's options
/// were chosen for that version.
fs::path mpi_library() {
  Dl_info loaded{};
  const bool fits =
      versions().mpi.starts_with(fmt::format("Open MPI v{}.", HOTLU_OPEN_MPI_MAJOR)) &&
      dladdr(dlsym(RTLD_DEFAULT, "PMPI_Init"), &loaded) != 0;
  std::error_code ignored;
  return fs::canonical(fits ? loaded.dli_fname : HOTLU_MPI_LIBRARY, ignored);
}

/// The mpirun that was installed with a library in PREFIX/lib, or in a folder or two below that.
std::string mpirun_beside(const fs::path& library) {
  fs::path prefix = library.parent_path();
  for (int level = 0; level < 4 && prefix.has_relative_path(); ++level) {
    prefix = prefix.parent_path();
    // Debian's alternatives may give the plain name to MPICH.
    for (const char* const name : {"mpirun.openmpi", "mpirun"}) {
      std::string path = find_program(name, (prefix / "bin").native());
      if (!path.empty()) return path;
    }
  }
  return "";
}

std::string mpirun_in_path() {
  const std::string path = find_program("mpirun", variable("PATH"));
  return path.empty() ? find_program("mpirun.openmpi", variable("PATH")) : path;
}

/// The last word of "mpirun (Open MPI) 4.1.4". The first words vary with the program's name.
std::string version_of(const std::string& mpirun) {
  const std::string output = output_of({mpirun, "--version"});
  return std::string(split(split(output, "\n").front(), " ").back());
}

/// Whether `mpirun` is `own`, or a site's wrapper of `own`. An mpirun with its own MPI library is
/// neither, whatever its version: it may have been built with another PMIx.
bool can_stand_in(const std::string& mpirun, const std::string& own) {
  std::error_code ignored;
  if (fs::equivalent(mpirun, own, ignored)) return true;
  const fs::path prefix = fs::canonical(mpirun, ignored).parent_path().parent_path();
  for (const char* const library : {"lib/libmpi.so", "lib64/libmpi.so"}) {
    if (fs::exists(prefix / library, ignored))
      return fs::equivalent(prefix / library, mpi_library(), ignored);
  }
  return version_of(mpirun) == version_of(own);
}

}  // namespace

std::string without_death_notices(std::string_view text) {
  std::string kept;
  while (!text.empty()) {
    const std::size_t newline = text.find('\n');
    std::string_view piece = text.substr(0, newline == npos ? npos : newline + 1);
    std::size_t notice = npos;  // A notice may follow a progress bar, which has no newline.
    if (const std::size_t closing = piece.ends_with(rule) ? text.find(rule, piece.size()) : npos;
        closing != npos) {
      const std::size_t opening = piece.size() - rule.size();
      piece = text.substr(0, closing + rule.size());
      if (mentions(piece, notice_banners)) notice = opening;
    } else if (const std::size_t end = piece.find(": Forwarding signal "); end != npos) {
      notice = std::min(piece.rfind("mpirun", end), piece.rfind("prterun", end));
    } else if (mentions(piece, notice_lines)) {
      notice = piece.starts_with('[') ? 0 : piece.rfind('[');
    }
    kept += piece.substr(0, notice);
    text.remove_prefix(piece.size());
    // Open MPI 5 also writes the string's terminating zero.
    if (piece.ends_with(rule) && text.starts_with('\0')) text.remove_prefix(1);
  }
  return kept;
}

std::string find_program(const std::string& name, std::string_view directories) {
  const auto runnable = [](const std::string& path) {
    struct stat file {};
    return stat(path.c_str(), &file) == 0 && S_ISREG(file.st_mode) &&
           access(path.c_str(), X_OK) == 0;
  };
  if (name.find('/') != std::string::npos) return runnable(name) ? name : "";
  for (const std::string_view directory : split(directories, ":")) {
    std::string path = fmt::format("{}/{}", directory.empty() ? "." : directory, name);
    if (runnable(path)) return path;
  }
  return "";
}

std::string find_mpirun() {
  const std::string first = mpirun_in_path();
  const std::string own = mpirun_beside(mpi_library());
  return first.empty() || own.empty() || can_stand_in(first, own) ? first : own;
}

std::string mpirun_word() {
  const std::string path = find_mpirun();
  return path.empty() || path == find_program("mpirun", variable("PATH")) ? "mpirun" : path;
}

std::string open_mpi_prefix() {
  std::error_code ignored;
  const std::string mpirun = find_mpirun();
  const fs::path folder = fs::canonical(mpirun, ignored).parent_path();
  // A login on another host finds the system's daemon by itself, unless PATH there, like PATH here,
  // has another Open MPI first.
  if (folder == "/usr/bin" && mpirun == mpirun_in_path()) return "";
  // A site's wrapper has no daemon beside it.
  const bool has_daemon = fs::exists(folder / (uses_prrte ? "prted" : "orted"), ignored);
  if (!has_daemon || folder.filename() != "bin") return "";
  return folder.parent_path();
}

void remove_session_folder(pid_t mpirun) {
  const std::string name = host_name();
  std::error_code ignored;
  const fs::path parent = variable("TMPDIR").empty() ? "/tmp" : variable("TMPDIR");
  for (const std::string_view host : {std::string_view(name), split(name, ".").front()}) {
    if (uses_prrte) {
      fs::remove_all(parent / fmt::format("prterun.{}.{}.{}", host, mpirun, geteuid()), ignored);
    } else {
      const fs::path users = parent / fmt::format("ompi.{}.{}", host, geteuid());
      if (fs::is_symlink(users, ignored)) continue;
      fs::remove_all(users / fmt::format("pid.{}", mpirun), ignored);
    }
  }
}

// PMIx does not tell which descriptor is its socket, but that is among the first.
void send_to_mpirun_at_once() {
  constexpr int on = 1;
  for (int descriptor = STDERR_FILENO + 1; descriptor < 32; ++descriptor)
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

}  // namespace hotlu::launcher
