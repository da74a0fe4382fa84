// The file system, as far as checkpoints use it. The simulator has a Disk of its own.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "runtime/indices.hpp"

namespace hotlu::runtime {

/// Only `link` and `rename` are taken to be atomic, and a listing may be stale, as on NFS. Nothing
/// outlives a power cut unless it was synced. All functions throw std::system_error.
class Disk {
 public:
  using Path = std::string;

  class Output {
   public:
    virtual ~Output() = default;
    virtual void append(std::span<const std::byte> bytes) = 0;
    virtual void sync() = 0;
  };

  class Input {
   public:
    virtual ~Input() = default;
    /// Returns false if the file ends too soon.
    virtual bool read(Index offset, std::span<std::byte> bytes) = 0;
    virtual Index size() = 0;

    std::string read_all() {
      std::string text(static_cast<std::size_t>(size()), '\0');
      return read(0, std::as_writable_bytes(std::span(text))) ? text : "";
    }
  };

  /// A job's mark on a file, which ends with this object or with its process.
  class Lock {
   public:
    virtual ~Lock() = default;
    /// Whether no other job has a mark. Waits a few seconds, since that job may be exiting. Also
    /// true on a file system with no locks.
    virtual bool is_alone() { return true; }
  };

  virtual ~Disk() = default;

  /// Empty if there is no such folder.
  virtual std::optional<std::vector<std::string>> list(const Path& folder) = 0;
  /// Also makes the folders above.
  virtual void make_folder(const Path& folder) = 0;
  /// Makes the folder's names durable.
  virtual void sync_folder(const Path& folder) = 0;

  /// Empty if there is no such file.
  virtual std::optional<Index> size(const Path& file) = 0;
  /// The file must be new.
  virtual std::unique_ptr<Output> create(const Path& file) = 0;
  virtual std::unique_ptr<Input> open(const Path& file) = 0;
  /// Returns false if `to` exists.
  virtual bool link(const Path& from, const Path& to) = 0;
  virtual void rename(const Path& from, const Path& to) = 0;
  /// A file that does not exist is no error.
  virtual void remove(const Path& file) = 0;

  /// All processes of a job give the same `job`. The file is not changed.
  virtual std::unique_ptr<Lock> lock(const Path& file, std::uint64_t job) = 0;
  /// A number that no other job draws.
  virtual std::uint64_t draw_job() = 0;
};

Disk& real_disk();
/// For a job whose own records keep writers apart. Each Lock is alone.
Disk& real_disk_without_locks();

}  // namespace hotlu::runtime
