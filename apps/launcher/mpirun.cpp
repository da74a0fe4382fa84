#include "apps/launcher/mpirun.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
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

// Of lines that start with "[host:pid]" or "[time]".
constexpr auto notice_lines = std::to_array<std::string_view>({
    "PMIX ERROR: BAD-PARAM in file", "PMIX ERROR: UNREACHABLE in file",
    ", errno = 3\n",  // A copy straight from the memory of a process that is gone.
    "Connection reset by remote peer", "Endpoint timeout",
    "unexpected tag-receive descriptor",  // Sent to a rank that had already finished.
    "Warning: setpgid(",  // ssh was quicker than mpirun, and had set its group itself.
});

// Of messages between two lines of dashes.
constexpr auto notice_banners = std::to_array<std::string_view>({
    "noticed that process rank",
    "Primary job  terminated normally",
    "exiting improperly",
    "ORTE does not know how to route a message",
    // The same words from Open MPI 5's PRTE are shown, since it then ends the job.
    "ORTE has lost communication with a remote daemon",
});

constexpr std::string_view rule =
    "--------------------------------------------------------------------------\n";

bool mentions(std::string_view text, std::span<const std::string_view> phrases) {
  return std::any_of(phrases.begin(), phrases.end(),
                     [&](std::string_view phrase) { return text.find(phrase) != npos; });
}

/// The file of the MPI library that this process has loaded, as its ranks will. But mpirun's
/// options are those of the build's major version, so after a change of that it is the build's.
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

/// Of "mpirun (Open MPI) 4.1.4", in which the first words vary with the program's name.
std::string version_of(const std::string& mpirun) {
  const std::string output = output_of({mpirun, "--version"});
  return std::string(split(split(output, "\n").front(), " ").back());
}

/// Whether `mpirun` is `own`, or a site's wrapper of it. One that has a library of its own is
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
    std::size_t notice = npos;  // It may follow a progress bar, which ends in no newline.
    if (const std::size_t closing = piece.ends_with(rule) ? text.find(rule, piece.size()) : npos;
        closing != npos) {
      const std::size_t opening = piece.size() - rule.size();
      piece = text.substr(0, closing + rule.size());
      if (mentions(piece, notice_banners)) notice = opening;
    } else if (mentions(piece, notice_lines)) {
      notice = piece.starts_with('[') ? 0 : piece.rfind('[');
    }
    kept += piece.substr(0, notice);
    text.remove_prefix(piece.size());
    // Open MPI 5 writes the end of the string too.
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
  // A login finds the system's daemon by itself, unless its PATH too has another Open MPI first.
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

}  // namespace hotlu::launcher
