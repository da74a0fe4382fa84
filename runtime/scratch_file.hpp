// Disk space for data that a rank would like to keep, but can do without.
#pragma once

#include <optional>
#include <span>

#include "hotlu/detail/descriptor.hpp"
#include "runtime/indices.hpp"

namespace hotlu::runtime {

/// A file with no name, which therefore ends with its process.
class ScratchFile {
 public:
  /// In TMPDIR, /tmp or /var/tmp: the first that can be written and is not held in memory.
  static std::optional<ScratchFile> create();

  /// Returns false if the write fails, or would take half of the disk's free space or exceed
  /// `ulimit -f`.
  bool append(std::span<const std::byte> bytes);
  /// Throws Error if the disk fails.
  void read(Index offset, std::span<std::byte> bytes) const;
  Index size() const { return size_; }

 private:
  explicit ScratchFile(Descriptor file) : file_(std::move(file)) {}

  Descriptor file_;
  Index size_ = 0;
};

}  // namespace hotlu::runtime
