#include "runtime/disk.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <filesystem>
#include <random>
#include <thread>

#include "hotlu/detail/descriptor.hpp"

namespace hotlu::runtime {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

[[noreturn]] void fail(const std::string& path, int error = errno) {
  throw std::system_error(error, std::generic_category(), path);
}

Descriptor open_file(const std::string& path, int flags) {
  // Without O_NONBLOCK, a pipe in a file's place would hold the rank up for ever.
  Descriptor file(open(path.c_str(), flags | O_CLOEXEC | O_NONBLOCK, 0666));
  if (!file) fail(path);
  return file;
}

class OpenFile final : public Disk::Output, public Disk::Input {
 public:
  OpenFile(const std::string& path, int flags) : path_(path), file_(open_file(path, flags)) {}

  void append(std::span<const std::byte> bytes) override {
    // A write beyond `ulimit -f` would end the process with a signal.
    rlimit limit{};
    getrlimit(RLIMIT_FSIZE, &limit);
    if (static_cast<std::size_t>(size_) + bytes.size() > limit.rlim_cur) fail(path_, EFBIG);
    const Index first = size_;
    while (!bytes.empty()) {
      const ssize_t written = TEMP_FAILURE_RETRY(write(file_.get(), bytes.data(), bytes.size()));
      if (written < 0) fail(path_);
      size_ += written;
      bytes = bytes.subspan(static_cast<std::size_t>(written));
    }
    // Has the disk start now, while the next bytes are prepared.
    sync_file_range(file_.get(), first, size_ - first, SYNC_FILE_RANGE_WRITE);
  }

  void sync() override {
    if (fsync(file_.get()) != 0) fail(path_);
  }

  bool read(Index offset, std::span<std::byte> bytes) override {
    while (!bytes.empty()) {
      const ssize_t got =
          TEMP_FAILURE_RETRY(pread(file_.get(), bytes.data(), bytes.size(), offset));
      if (got < 0) fail(path_);
      if (got == 0) return false;
      offset += got;
      bytes = bytes.subspan(static_cast<std::size_t>(got));
    }
    return true;
  }

  Index size() override { return lseek(file_.get(), 0, SEEK_END); }

 private:
  std::string path_;
  Descriptor file_;
  Index size_ = 0;
};

/// Each process of a job has a shared lock on the job's own byte, far beyond the file's end.
class ByteLock final : public Disk::Lock {
 public:
  ByteLock(const std::string& path, std::uint64_t job)
      : file_(open_file(path, O_RDONLY)), byte_(static_cast<off_t>(job >> 2) + 1) {
    struct flock own = range(F_RDLCK, byte_, 1);
    fcntl(file_.get(), F_OFD_SETLK, &own);
  }

  bool is_alone() override {
    const auto end = std::chrono::steady_clock::now() + 5s;
    while (is_locked(0, byte_) || is_locked(byte_ + 1, 0)) {
      if (std::chrono::steady_clock::now() > end) return false;
      std::this_thread::sleep_for(20ms);
    }
    return true;
  }

 private:
  static struct flock range(short type, off_t first, off_t count) {
    return {.l_type = type, .l_whence = SEEK_SET, .l_start = first, .l_len = count};
  }
  /// A `count` of 0 stands for all bytes from `first` on.
  bool is_locked(off_t first, off_t count) const {
    struct flock others = range(F_WRLCK, first, count);
    return fcntl(file_.get(), F_OFD_GETLK, &others) == 0 && others.l_type != F_UNLCK;
  }

  Descriptor file_;
  off_t byte_;
};

class RealDisk final : public Disk {
 public:
  explicit RealDisk(bool has_locks) : has_locks_(has_locks) {}

  std::optional<std::vector<std::string>> list(const Path& folder) override {
    std::error_code error;
    const fs::directory_iterator entries(folder, error);
    if (error == std::errc::no_such_file_or_directory) return {};
    if (error) fail(folder, error.value());
    std::vector<std::string> names;
    for (const fs::directory_entry& entry : entries) names.push_back(entry.path().filename());
    return names;
  }
  void make_folder(const Path& folder) override {
    std::error_code error;
    fs::create_directories(folder, error);
    if (error) fail(folder, error.value());
    sync_folder(folder + "/..");
  }
  void sync_folder(const Path& folder) override {
    // Some file systems cannot sync a folder, and have no need to.
    if (fsync(open_file(folder, O_RDONLY).get()) != 0 && errno != EINVAL) fail(folder);
  }

  std::optional<Index> size(const Path& file) override {
    struct stat status {};
    if (stat(file.c_str(), &status) == 0) return status.st_size;
    if (errno != ENOENT) fail(file);
    return {};
  }
  std::unique_ptr<Output> create(const Path& file) override {
    return std::make_unique<OpenFile>(file, O_WRONLY | O_CREAT | O_EXCL);
  }
  std::unique_ptr<Input> open(const Path& file) override {
    return std::make_unique<OpenFile>(file, O_RDONLY);
  }
  bool link(const Path& from, const Path& to) override {
    if (::link(from.c_str(), to.c_str()) == 0) return true;
    if (errno != EEXIST) fail(to);
    return false;
  }
  void rename(const Path& from, const Path& to) override {
    if (::rename(from.c_str(), to.c_str()) != 0) fail(to);
  }
  void remove(const Path& file) override {
    if (unlink(file.c_str()) != 0 && errno != ENOENT) fail(file);
  }

  std::unique_ptr<Lock> lock(const Path& file, std::uint64_t job) override {
    return has_locks_ ? std::make_unique<ByteLock>(file, job) : std::make_unique<Lock>();
  }
  std::uint64_t draw_job() override {
    std::random_device source;
    return std::uniform_int_distribution<std::uint64_t>()(source);
  }

 private:
  bool has_locks_;
};

}  // namespace

Disk& real_disk() {
  static RealDisk disk(true);
  return disk;
}

Disk& real_disk_without_locks() {
  static RealDisk disk(false);
  return disk;
}

}  // namespace hotlu::runtime
