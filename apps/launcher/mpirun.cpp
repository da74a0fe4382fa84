// Finds programs as a shell does, and Open MPI's among them.
#include "apps/launcher/mpirun.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <climits>
#include <filesystem>

#include "apps/launcher/text.hpp"

namespace hotlu::launcher {

namespace fs = std::filesystem;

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
  char name[HOST_NAME_MAX + 1] = {};
  gethostname(name, HOST_NAME_MAX);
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
