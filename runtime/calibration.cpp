// Follows StarPU's own choice of folder and of file names wherever that is sound.
#include "runtime/calibration.hpp"

#include <fcntl.h>
#include <starpu.h>
#include <sys/file.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <utility>

#include "hotlu/types.hpp"

namespace hotlu::runtime {
namespace {

namespace fs = std::filesystem;

std::string variable(const char* name) {
  const char* const value = std::getenv(name);
  return value != nullptr ? value : "";
}

/// Creates the folder. Returns an error if the folder cannot be created or written.
std::error_code make_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (!error && access(folder.c_str(), W_OK) != 0) error.assign(errno, std::generic_category());
  return error;
}

/// The base folder for the calibration, or an empty path. XDG says to ignore a relative path.
fs::path home() {
  if (fs::path cache = variable("XDG_CACHE_HOME"); cache.is_absolute()) return cache;
  if (fs::path given = variable("STARPU_HOME"); !given.empty()) return given;
  const fs::path own = variable("HOME");
  return own.is_absolute() ? own : "";
}

[[noreturn]] void refuse(const fs::path& folder, std::error_code error) {
  throw Error(Status::refused, "StarPU cannot keep its calibration in " + folder.string() + ": " +
                                   error.message() +
                                   "; set STARPU_PERF_MODEL_DIR to another folder");
}

fs::path find_folder() {
  if (fs::path given = variable("STARPU_PERF_MODEL_DIR"); !given.empty()) {
    // A site may offer a read-only calibration, which is fine if it is there already.
    const std::error_code error = make_folder(given);
    if (error && access((given / "bus").c_str(), R_OK) != 0) refuse(given, error);
    return given;
  }
  if (const fs::path base = home(); !base.empty()) {
    if (fs::path folder = base / ".starpu/sampling"; !make_folder(folder)) return folder;
  }
  const std::string name = "hotlu-starpu-" + std::to_string(getuid());
  if (const fs::path base = variable("TMPDIR"); base.is_absolute() && !make_folder(base / name)) {
    return base / name;
  }
  fs::path folder = fs::path("/tmp") / name;
  if (const std::error_code error = make_folder(folder)) refuse(folder, error);
  return folder;
}

// StarPU 1.4 lists its folders once, and then warns, even under STARPU_SILENT, if its installation
// has no perfmodels folder. Debian's has none. So the listing is triggered here, with stderr muted.
void list_folders_quietly() {
  if (STARPU_MAJOR_VERSION == 1 && STARPU_MINOR_VERSION < 4) return;
  std::FILE* const nowhere = std::fopen("/dev/null", "we");
  if (nowhere == nullptr) return;
  std::FILE* const errors = std::exchange(stderr, nowhere);
  starpu_perfmodel_directory(nowhere);
  stderr = errors;  // `nowhere` stays open, since another thread may have picked it up.
}

/// The host's name, as StarPU writes it in the names of its files.
std::string host_name() {
  std::string name = variable("STARPU_HOSTNAME");
  if (name.empty()) {
    char own[256] = {};
    gethostname(own, sizeof own - 1);
    name.assign(own, std::strcspn(own, "."));
  }
  std::ranges::replace(name, '/', '_');
  return name;
}

}  // namespace

fs::path choose_calibration_folder() {
  fs::path folder = find_folder();
  setenv("STARPU_PERF_MODEL_DIR", folder.c_str(), 1);
  list_folders_quietly();
  return folder;
}

// Hosts that share a home folder each have their own files, and need not wait for each other.
Descriptor lock_calibration(const fs::path& folder, bool to_write) {
  const fs::path path = folder / ("hotlu." + host_name() + ".lock");
  Descriptor lock(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666));
  flock(lock.get(), to_write ? LOCK_EX : LOCK_SH);
  return lock;
}

}  // namespace hotlu::runtime
