#include "apps/formats/output_file.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <cerrno>
#include <memory>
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
    exists_ = stat(path.c_str(), &old_) == 0;
    if (!exists_ && errno != ENOENT) fail();
    if (exists_ && S_ISDIR(old_.st_mode)) fail(EISDIR);
  }

  /// A device, a pipe or an open descriptor, which a rename would destroy or miss.
  bool is_stream() const { return place_.descriptor || (exists_ && !S_ISREG(old_.st_mode)); }

  void require_permission() const {
    if (place_.descriptor) {
      const int flags = fcntl(*place_.descriptor, F_GETFL);
      if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY) fail(EBADF);
    } else if (exists_) {
      // A rename could replace a read-only file, but its owner has said not to.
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
    if (rename(temporary(job, rank).c_str(), place_.path().c_str()) != 0) {
      const int error = errno;
      struct stat now {};
      const bool committed_before = error == ENOENT && stat(given_.c_str(), &now) == 0 &&
                                    commit_id == fmt::format("{} {}", rank, now.st_ino);
      if (!committed_before) fail(error);
    }
    // The file is in place whether or not this file system can flush a directory.
    const Descriptor directory(open(place_.directory.c_str(), O_RDONLY | O_CLOEXEC));
    if (directory) fsync(directory.get());
  }

  /// Finds those of all ranks by listing the directory.
  void remove_temporaries(const std::string& job) const {
    const std::unique_ptr<DIR, int (*)(DIR*)> listing(opendir(place_.directory.c_str()), closedir);
    if (!listing) return;
    const std::string prefix = temporary_prefix(job);
    while (const dirent* entry = readdir(listing.get())) {
      if (std::string_view(entry->d_name).starts_with(prefix)) {
        unlinkat(dirfd(listing.get()), entry->d_name, 0);
      }
    }
  }

  std::string temporary(const std::string& job, const std::string& rank) const {
    return place_.directory + '/' + temporary_prefix(job) + rank;
  }

 private:
  /// Holds a checksum of the name, as the name itself may be as long as names can be.
  std::string temporary_prefix(const std::string& job) const {
    const auto* name = reinterpret_cast<const Bytef*>(place_.name.data());
    return fmt::format(".hotlu-{}-{:08x}.", job, crc32_z(0, name, place_.name.size()));
  }

  void require_replaceable() const {
    struct stat directory {};
    if (stat(place_.directory.c_str(), &directory) != 0) fail();
    const uid_t user = geteuid();
    const bool is_sticky = (directory.st_mode & S_ISVTX) != 0;
    if (is_sticky && user != 0 && user != old_.st_uid && user != directory.st_uid) fail(EPERM);

    struct statx extended {};
    if (statx(AT_FDCWD, given_.c_str(), 0, 0, &extended) == 0 &&
        (extended.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0) {
      fail("the file is a mount point and cannot be replaced; mount its directory");
    }
  }

  /// As far as the user's rights and the file system allow.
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

  [[noreturn]] void fail(int error = errno) const {
    errno = error;
    fail(last_error());
  }

  [[noreturn]] void fail(const std::string& cause) const {
    throw Error(Status::refused, fmt::format("{}: cannot write: {}", given_, cause));
  }

  std::string given_;
  Resolved place_;
  bool exists_ = false;
  struct stat old_ {};
};

Content content_of(std::string_view text) {
  return [text](const ByteSink& sink) { sink(text); };
}

}  // namespace

std::string unique_name() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}", random(), random());
}

void check_writable(const std::string& path) {
  const OutputPath target(path);
  target.require_permission();
  if (target.is_stream()) return;
  // Only writing tells of a full disk or a spent quota.
  const Author author{unique_name()};
  target.write_temporary(author, content_of("\n"));
  unlink(target.temporary(author.job, std::to_string(author.rank)).c_str());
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
    // No temporary can be reached where the output cannot.
  }
}

void write_text_file(const std::string& path, std::string_view text,
                     const std::optional<Author>& job_author) {
  const Author author = job_author ? *job_author : Author{unique_name()};
  const std::string commit_id = prepare_output(path, author, content_of(text));
  try {
    commit_output(path, author.job, commit_id);
  } catch (const Error&) {
    discard_outputs(path, author.job);
    throw;
  }
}

}  // namespace hotlu::formats
