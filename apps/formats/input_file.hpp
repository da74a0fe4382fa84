// An open input file. It has no position, so any number of readers can share it.
#pragma once

#include <sys/stat.h>

#include <span>
#include <string>
#include <string_view>

#include "apps/formats/posix.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {

class InputFile {
 public:
  /// Throws unless `path` is a regular file. Messages call it `name`, or by its path if that is "".
  InputFile(const std::string& path, const std::string& name);

  const std::string& name() const { return name_; }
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
  Descriptor descriptor_;
  struct stat opened_ {};
};

}  // namespace hotlu::formats
