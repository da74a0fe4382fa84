#include "apps/formats/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <zlib.h>

#include <cerrno>
#include <random>

#include "apps/formats/file_io.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {
namespace {

/// The commit id of bytes that went straight to a device or a pipe, and so need no commit.
constexpr std::string_view delivered = "delivered";

/// Where an output goes, and what is there now.
class OutputPath {
 public:
  explicit OutputPath(const std::string& path) : given_(path) {
    if (path.empty()) throw Error(Status::refused, "cannot write a file with an empty name");
    const std::optional<Resolved> place = resolve(path);
    if (!place) fail();
    place_ = *place;
    directory_ = place_.path.parent_path();
    exists_ = stat(path.c_str(), &old_) == 0;
    if (!exists_ && errno != ENOENT) fail();
    if (exists_ && S_ISDIR(old_.st_mode)) fail(EISDIR);
  }

  /// Whether the output is a device, a pipe or an open descriptor, which a rename must not replace.
  bool is_stream() const { return place_.descriptor || (exists_ && !S_ISREG(old_.st_mode)); }

  void require_permission() const {
    if (place_.descriptor) {
      const int flags = fcntl(*place_.descriptor, F_GETFL);
      if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY) fail(EBADF);
    } else if (exists_) {
      // A rename could replace a read-only file, but the file's owner does not want that.
      if (faccessat(AT_FDCWD, given_.c_str(), W_OK, AT_EACCESS) != 0) fail();
      if (!is_stream()) require_replaceable();
    }
  }

  void write_stream(const Content& content) const {
    // Opening /dev/stdout anew would give a redirected file a second position.
    const Descriptor stream(place_.descriptor
                                ? fcntl(*place_.descriptor, F_DUPFD_CLOEXEC, 0)
                                : open(given_.c_str(), O_WRONLY | O_CLOEXEC | O_NOCTTY));
    if (!stream) fail();
    write(stream, content);
  }

  /// Returns the commit id: the writer's rank, and the inode by which a commit can be recognized.
  std::string write_temporary(const Author& author, const Content& content) const {
    const std::string path = temporary(author.job, std::to_string(author.rank));
    unlink(path.c_str());
    const mode_t mode = exists_ ? 0600 : 0666;
    const Descriptor file(open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode));
    if (!file) fail();
    try {
      if (exists_) inherit_permissions(file);
      write(file, content);
      struct stat status {};
      if (fsync(file.get()) != 0 || fstat(file.get(), &status) != 0) fail();
      return fmt::format("{} {}", author.rank, status.st_ino);
    } catch (...) {
      unlink(path.c_str());
      throw;
    }
  }

  void commit(const std::string& job, const std::string& commit_id) const {
    const std::string rank = commit_id.substr(0, commit_id.find(' '));
    if (rename(temporary(job, rank).c_str(), place_.path.c_str()) != 0) {
      const int error = errno;
      struct stat now {};
      const bool committed_before = error == ENOENT && stat(given_.c_str(), &now) == 0 &&
                                    commit_id == fmt::format("{} {}", rank, now.st_ino);
      if (!committed_before) fail(error);
    }
    // The file is in place whether or not this file system can flush a directory.
    const Descriptor directory(open(directory_.c_str(), O_RDONLY | O_CLOEXEC));
    if (directory) fsync(directory.get());
  }

  /// Removes the temporary files that any rank of the job has made for this output.
  void remove_temporaries(const std::string& job) const {
    remove_by_prefix(directory_, temporary_prefix(job));
  }

  std::string temporary(const std::string& job, const std::string& rank) const {
    return directory_ + '/' + temporary_prefix(job) + rank;
  }

 private:
  /// Holds a checksum of the output's name, which may itself have the longest length allowed.
  std::string temporary_prefix(const std::string& job) const {
    const std::string name = place_.path.filename();
    return fmt::format(".hotlu-{}-{:08x}.", job,
                       crc32_z(0, reinterpret_cast<const Bytef*>(name.data()), name.size()));
  }

  void require_replaceable() const {
    struct stat directory {};
    if (stat(directory_.c_str(), &directory) != 0) fail();
    const uid_t user = geteuid();
    const bool is_sticky = (directory.st_mode & S_ISVTX) != 0;
    if (is_sticky && user != 0 && user != old_.st_uid && user != directory.st_uid) fail(EPERM);

    struct statx extended {};
    if (statx(AT_FDCWD, given_.c_str(), 0, 0, &extended) == 0 &&
        (extended.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0) {
      fail("the file is a mount point and cannot be replaced; mount its directory");
    }
  }

  /// Copies the old file's owner and mode, as far as the user's rights and the file system allow.
  void inherit_permissions(const Descriptor& file) const {
    const bool kept_group = fchown(file.get(), old_.st_uid, old_.st_gid) == 0 ||
                            fchown(file.get(), static_cast<uid_t>(-1), old_.st_gid) == 0;
    fchmod(file.get(), old_.st_mode & (kept_group ? 0777 : 0707));
  }

  void write(const Descriptor& file, const Content& content) const {
    content([&](std::string_view bytes) {
      if (!write_all(file, bytes)) fail();
    });
  }

  [[noreturn]] void fail(int error = errno) const { fail(std::generic_category().message(error)); }

  [[noreturn]] void fail(const std::string& cause) const {
    throw Error(Status::refused, fmt::format("{}: cannot write: {}", given_, cause));
  }

  std::string given_;
  Resolved place_;
  std::string directory_;
  bool exists_ = false;
  struct stat old_ {};
};

}  // namespace

std::string unique_name() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}", random(), random());
}

void check_writable(const std::string& path) {
  const OutputPath target(path);
  target.require_permission();
  if (target.is_stream()) return;
  // Only a write reveals a full disk or a spent quota.
  const std::string job = unique_name();
  target.write_temporary({job, 0}, [](const ByteSink& sink) { sink("\n"); });
  unlink(target.temporary(job, "0").c_str());
}

std::string prepare_output(const std::string& path, const Author& author, const Content& content) {
  const OutputPath target(path);
  target.require_permission();
  if (!target.is_stream()) return target.write_temporary(author, content);
  target.write_stream(content);
  return std::string(delivered);
}

void commit_output(const std::string& path, const std::string& job, const std::string& commit_id) {
  if (commit_id == delivered) return;
  const OutputPath target(path);
  target.commit(job, commit_id);
  target.remove_temporaries(job);
}

void discard_outputs(const std::string& path, const std::string& job) noexcept {
  try {
    OutputPath(path).remove_temporaries(job);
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
