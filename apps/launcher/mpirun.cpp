#include "apps/launcher/mpirun.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <span>

#include "apps/launcher/machine.hpp"
#include "apps/launcher/text.hpp"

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
  const std::string path = find_program("mpirun", variable("PATH"));
  std::error_code ignored;
  // Debian's alternatives may give the plain name to MPICH.
  const bool is_other = path.empty() || fs::canonical(path, ignored).extension() == ".hydra";
  return is_other ? find_program("mpirun.openmpi", variable("PATH")) : path;
}

std::string open_mpi_prefix() {
  std::error_code ignored;
  const fs::path folder = fs::canonical(find_mpirun(), ignored).parent_path();
  // A site's wrapper has no daemon beside it.
  const bool has_daemon = fs::exists(folder / (uses_prrte ? "prted" : "orted"), ignored);
  if (!has_daemon || folder.filename() != "bin" || folder == "/usr/bin") return "";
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
