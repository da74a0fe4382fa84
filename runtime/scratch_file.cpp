#include "runtime/scratch_file.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/resource.h>
#include <sys/vfs.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>

namespace hotlu::runtime {

std::optional<ScratchFile> ScratchFile::create() {
  const char* const chosen = std::getenv("TMPDIR");
  for (const char* const folder : {chosen, "/tmp", "/var/tmp"}) {
    if (folder == nullptr) continue;
    Descriptor file(open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600));
    struct statfs disk {};
    if (file && fstatfs(file.get(), &disk) == 0 && disk.f_type != TMPFS_MAGIC &&
        disk.f_type != RAMFS_MAGIC)
      return ScratchFile(std::move(file));
  }
  return {};
}

bool ScratchFile::append(std::span<const std::byte> bytes) {
  const std::size_t end = static_cast<std::size_t>(size_) + bytes.size();
  struct statfs disk {};
  rlimit limit{};
  if (fstatfs(file_.get(), &disk) != 0 || getrlimit(RLIMIT_FSIZE, &limit) != 0) return false;
  // A write beyond the limit would end the process with a signal.
  if (end > limit.rlim_cur ||
      end + bytes.size() > disk.f_bavail * static_cast<std::size_t>(disk.f_bsize))
    return false;
  while (!bytes.empty()) {
    const ssize_t written = pwrite(file_.get(), bytes.data(), bytes.size(), size_);
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) return false;
    size_ += written;
    bytes = bytes.subspan(static_cast<std::size_t>(written));
  }
  return true;
}

void ScratchFile::read(Index offset, std::span<std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t got = pread(file_.get(), bytes.data(), bytes.size(), offset);
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) {
      throw Error(Status::refused, std::string("cannot read a temporary file: ") +
                                       (got < 0 ? std::strerror(errno) : "it has been cut short"));
    }
    offset += got;
    bytes = bytes.subspan(static_cast<std::size_t>(got));
  }
}

}  // namespace hotlu::runtime
