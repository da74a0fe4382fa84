#include "apps/formats/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <zlib.h>

#include <random>

#include "apps/formats/file_io.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {
namespace {

/// The commit id of bytes that went straight to a device or a pipe, and so need no commit.
constexpr std::string_view delivered = "delivered";

/// Where an output goes, and what is there now.
struct Target {
  explicit Target(const std::string& path) : name(path) {
    if (path.empty()) throw Error(Status::refused, "cannot write a file with an empty name");
    const std::optional<Resolved> resolved = resolve(path);
    require(resolved.has_value());
    place = *resolved;
    directory = place.path.parent_path();
    exists = stat(path.c_str(), &old) == 0;
    require(exists || errno == ENOENT);
    require(!S_ISDIR(old.st_mode), EISDIR);
  }

  /// Whether the output is a device, a pipe or an open descriptor, which a rename must not replace.
  bool is_stream() const { return place.descriptor || (exists && !S_ISREG(old.st_mode)); }

  /// Starts the names of the job's temporary files for this output. Holds only a checksum of the
  /// output's name, which may already have the greatest length allowed.
  std::string prefix(const std::string& job) const {
    const std::string base = place.path.filename();
    return fmt::format(".hotlu-{}-{:08x}.", job,
                       crc32_z(0, reinterpret_cast<const Bytef*>(base.data()), base.size()));
  }

  std::string temporary(const std::string& job, const auto& rank) const {
    return fmt::format("{}/{}{}", directory, prefix(job), rank);
  }

  void require_permission() const {
    if (place.descriptor) {
      const int flags = fcntl(*place.descriptor, F_GETFL);
      return require(flags >= 0 && (flags & O_ACCMODE) != O_RDONLY, EBADF);
    }
    // A rename could replace a read-only file, but the file's owner does not want that.
    require(!exists || faccessat(AT_FDCWD, name.c_str(), W_OK, AT_EACCESS) == 0);
    if (!exists || is_stream()) return;
    struct stat parent {};
    require(stat(directory.c_str(), &parent) == 0);
    const uid_t user = geteuid();
    const bool is_sticky = (parent.st_mode & S_ISVTX) != 0;
    require(!is_sticky || user == 0 || user == old.st_uid || user == parent.st_uid, EPERM);
    struct statx extended {};
    if (statx(AT_FDCWD, name.c_str(), 0, 0, &extended) == 0 &&
        (extended.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0) {
      fail("the file is a mount point and cannot be replaced; mount its directory");
    }
  }

  /// Copies the old file's owner and mode, as far as the user's rights and the file system allow.
  void pass_permissions_to(const Descriptor& file) const {
    const bool kept_group = fchown(file.get(), old.st_uid, old.st_gid) == 0 ||
                            fchown(file.get(), static_cast<uid_t>(-1), old.st_gid) == 0;
    fchmod(file.get(), old.st_mode & (kept_group ? 0777 : 0707));
  }

  /// Throws for a failed call, with errno as the cause unless `error` gives another.
  void require(bool succeeded, std::optional<int> error = {}) const {
    if (!succeeded) fail(std::generic_category().message(error.value_or(errno)));
  }

  [[noreturn]] void fail(const std::string& cause) const {
    throw Error(Status::refused, fmt::format("{}: cannot write: {}", name, cause));
  }

  std::string name;  ///< The path as the user gave it.
  Resolved place;
  std::string directory;
  bool exists = false;
  struct stat old {};
};

}  // namespace

std::string unique_name() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}", random(), random());
}

void check_writable(const std::string& path) {
  const Target target(path);
  if (target.is_stream()) return target.require_permission();
  // Only a write reveals a full disk or a spent quota.
  const std::string job = unique_name();
  prepare_output(path, {job, 0}, [&](const ByteSink& sink) {
    unlink(target.temporary(job, 0).c_str());  // At once, so that a kill leaves no file.
    sink("\n");
  });
}

std::string prepare_output(const std::string& path, const Author& author, const Content& content) {
  const Target target(path);
  target.require_permission();
  Descriptor file;
  const ByteSink sink = [&](std::string_view bytes) { target.require(write_all(file, bytes)); };
  if (target.is_stream()) {
    // Opening /dev/stdout anew would give a redirected file a second position.
    const std::optional<int> inherited = target.place.descriptor;
    file = Descriptor(inherited ? fcntl(*inherited, F_DUPFD_CLOEXEC, 0)
                                : open(path.c_str(), O_WRONLY | O_CLOEXEC | O_NOCTTY));
    target.require(static_cast<bool>(file));
    content(sink);
    return std::string(delivered);
  }
  const std::string temporary = target.temporary(author.job, author.rank);
  unlink(temporary.c_str());
  const mode_t mode = target.exists ? 0600 : 0666;
  file = Descriptor(open(temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode));
  target.require(static_cast<bool>(file));
  try {
    if (target.exists) target.pass_permissions_to(file);
    content(sink);
    struct stat status {};
    target.require(fsync(file.get()) == 0 && fstat(file.get(), &status) == 0);
    // The inode lets a second commit recognize that the file is already in place.
    return fmt::format("{} {}", author.rank, status.st_ino);
  } catch (...) {
    unlink(temporary.c_str());
    throw;
  }
}

void commit_output(const std::string& path, const std::string& job, const std::string& commit_id) {
  if (commit_id == delivered) return;
  const Target target(path);
  const std::string rank = commit_id.substr(0, commit_id.find(' '));
  if (rename(target.temporary(job, rank).c_str(), target.place.path.c_str()) != 0) {
    const int error = errno;
    struct stat now {};
    const bool is_committed = error == ENOENT && stat(path.c_str(), &now) == 0 &&
                              commit_id == fmt::format("{} {}", rank, now.st_ino);
    target.require(is_committed, error);
  }
  // The file is in place whether or not this file system can flush a directory.
  const Descriptor directory(open(target.directory.c_str(), O_RDONLY | O_CLOEXEC));
  if (directory) fsync(directory.get());
  remove_by_prefix(target.directory, target.prefix(job));
}

void discard_outputs(const std::string& path, const std::string& job) noexcept {
  try {
    const Target target(path);
    remove_by_prefix(target.directory, target.prefix(job));
  } catch (const std::exception&) {
    // If the output's directory cannot be reached, neither can the temporary files.
  }
}

void write_text_file(const std::string& path, std::string_view text,
                     const std::optional<Author>& job_author) {
  const Author author = job_author ? *job_author : Author{unique_name()};
  const std::string commit_id = prepare_output(path, author, [&](auto& sink) { sink(text); });
  try {
    commit_output(path, author.job, commit_id);
  } catch (const Error&) {
    discard_outputs(path, author.job);
    throw;
  }
}

}  // namespace hotlu::formats
