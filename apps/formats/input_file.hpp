// An open input file, or a named part of such a file.
#pragma once

#include <fmt/core.h>
#include <sys/stat.h>

#include <memory>
#include <span>

#include "apps/formats/file_io.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {

/// The two halves of FILE:NAME.
struct InputPath {
  std::string file;
  std::string part;  ///< Empty if there is no NAME.
};

/// FILE is the longest start of `path` that is "-" or names a file, and otherwise all of `path`.
InputPath split_input_path(const std::string& path);

/// Copies share the descriptor. There is no file position, so readers do not disturb each other.
class InputFile {
 public:
  /// Throws unless `path` is a regular file. Messages call the file `name`, or `path` if "".
  InputFile(const std::string& path, const std::string& name);

  /// The same file, which messages call FILE:NAME. For an archive, `member` is the index of the
  /// entry that a ByteStream is to read.
  InputFile part(std::string_view name, std::optional<Index> member = {}) const;
  /// The same part, with its bytes taken from `copy`.
  InputFile with_content(Descriptor copy) const;
  bool is_same_part(const InputFile& other) const { return identity_ == other.identity_; }

  const std::string& name() const { return name_; }
  std::optional<Index> member() const { return member_; }
  int descriptor() const { return descriptor_->get(); }
  /// A path to the open file, for libraries that take no descriptor.
  std::string descriptor_path() const { return fmt::format("/proc/self/fd/{}", descriptor()); }
  bool is_in_a_directory() const { return status().st_nlink > 0; }
  Index size() const { return opened_.st_size; }

  /// Fills `bytes` from `offset` on. Returns the count, which falls short only at the file's end.
  std::size_t read(Index offset, std::span<char> bytes) const;

  /// A matrix is read several times, and a mix of two versions would give a wrong answer.
  void require_unchanged() const;

  /// Throws Error (bad_input) with the file's name, the line if given, and the cause.
  [[noreturn]] void fail(std::string_view cause) const;
  template <class... Args>
  [[noreturn]] void fail(fmt::format_string<const Args&...> cause, const Args&... args) const {
    fail(fmt::format(cause, args...));
  }
  template <class... Args>
  [[noreturn]] void fail(Index line, fmt::format_string<const Args&...> cause,
                         const Args&... args) const {
    fail("line {}: {}", line, fmt::format(cause, args...));
  }

 private:
  struct stat status() const;

  std::string name_;
  std::shared_ptr<const Descriptor> descriptor_;
  struct stat opened_ {};
  std::string identity_;  ///< The device and inode of the user's file, and the names of parts.
  std::optional<Index> member_;
};

}  // namespace hotlu::formats
