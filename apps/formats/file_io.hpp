// The system's file calls, as inputs and outputs both need them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "hotlu/detail/descriptor.hpp"

namespace hotlu::formats {

/// The system's words for errno.
std::string last_error();

/// TMPDIR, or /tmp.
std::string temporary_directory();

/// False, with errno set, if not all was written. Raises neither SIGPIPE nor SIGXFSZ.
[[nodiscard]] bool write_all(const Descriptor& file, std::string_view bytes);

/// Whether a read or write that has just failed is worth another try. If the descriptor does not
/// block, this waits for the poll `events`.
bool should_retry(const Descriptor& file, short events);

/// Where a path leads once its symbolic links are followed. The file need not exist.
struct Resolved {
  std::string directory;
  std::string name;
  /// Set for names such as /dev/stdout and /dev/fd/63, which stand for an open descriptor.
  std::optional<int> descriptor;

  std::string path() const { return directory + '/' + name; }
};

/// Empty, with errno set, if the directory cannot be reached.
std::optional<Resolved> resolve(std::string path);

}  // namespace hotlu::formats
