// An open input file, or a named part of one. It has no position, so any number of readers can
// share it.
#pragma once

#include <sys/stat.h>

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "apps/formats/file_io.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {

/// The two halves of FILE:NAME.
struct InputPath {
  std::string file;
  std::string part;  ///< Empty if there is no NAME.
};

/// FILE is the longest start of `path` that names a file, or "-". If none does, it is all of it.
InputPath split_input_path(const std::string& path);

class InputFile {
 public:
  /// Throws unless `path` is a regular file. Messages call it `name`, or by its path if that is "".
  InputFile(const std::string& path, const std::string& name);

  /// The same file, which messages call FILE:NAME. If it is an archive, `member` is the place of
  /// the one that a ByteStream is to read.
  InputFile part(std::string_view name, std::optional<Index> member = {}) const;
  /// The same part, with its bytes taken from `copy`.
  InputFile with_content(std::shared_ptr<const Descriptor> copy) const;
  bool is_same_part(const InputFile& other) const;

  const std::string& name() const { return name_; }
  std::optional<Index> member() const { return member_; }
  /// A path to the open file, for libraries that take no descriptor.
  std::string descriptor_path() const;
  bool is_in_a_directory() const { return status().st_nlink > 0; }
  Index size() const { return opened_.st_size; }

  /// Fills `bytes` from `offset` on. Returns how many there were, which is fewer only at the end.
  std::size_t read(Index offset, std::span<char> bytes) const;

  /// Has the system start to read a stretch into its cache.
  void prefetch(Index offset, Index length) const;

  /// A matrix is read several times, and an answer to a mix of two versions would be wrong.
  void require_unchanged() const;

  /// Throw Error (bad_input).
  [[noreturn]] void fail(std::string_view cause) const;
  [[noreturn]] void fail(Index line, std::string_view cause) const;

 private:
  struct stat status() const;

  std::string name_;
  std::shared_ptr<const Descriptor> descriptor_;
  struct stat opened_ {};
  std::string identity_;  ///< The device and inode of the user's file, and the names of parts.
  std::optional<Index> member_;
};

}  // namespace hotlu::formats
