// A file of lines that several processes read and append to.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "hotlu/types.hpp"

namespace hotlu::cli {

/// For a write that has just failed, with the cause in errno.
Error cannot_write(const std::string& path);

/// Takes no lock, since a process that is stopped would hold it for ever. Instead a writer finds
/// out afterwards whether another came first, and then overwrites its own text with spaces.
class SharedLines {
 public:
  explicit SharedLines(std::string path) : path_(std::move(path)) {}

  /// Calls `take` with each whole line that is new, less its leading spaces.
  void read(const std::function<void(const std::string& line)>& take);
  /// Passes over all but the last `bytes` of the file.
  void skip_to_last(std::uintmax_t bytes);
  /// Adds whole lines, unless the file has grown since `read`. Throws Error (refused).
  [[nodiscard]] bool try_append(const std::string& text);
  /// Cuts off what `read` found after the last line. Safe only if no other writer is at work.
  void drop_unfinished_line();

 private:
  std::string path_;
  std::uintmax_t bytes_read_ = 0;
  std::string unfinished_line_;
};

}  // namespace hotlu::cli
