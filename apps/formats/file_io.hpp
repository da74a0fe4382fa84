// The system's file calls that both inputs and outputs need.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

#include "hotlu/detail/descriptor.hpp"

namespace hotlu::formats {

/// The system's words for errno.
std::string last_error();

/// False, with errno set, if not all was written. Raises neither SIGPIPE nor SIGXFSZ.
[[nodiscard]] bool write_all(const Descriptor& file, std::string_view bytes);

/// Whether a read or write that has just failed is worth another try. For a descriptor that does
/// not block, first waits for the poll `events`.
bool should_retry(const Descriptor& file, short events);

/// Removes the files in `folder` whose names start with `prefix`, and ignores errors.
void remove_by_prefix(const std::string& folder, std::string_view prefix);

/// Where a path leads once its symbolic links are followed. The file need not exist.
struct Resolved {
  std::filesystem::path path;
  /// Set for names such as /dev/stdout and /dev/fd/63, which stand for an open descriptor.
  std::optional<int> descriptor;
};

/// Empty, with errno set, if the file's directory cannot be reached.
std::optional<Resolved> resolve(std::filesystem::path path);

}  // namespace hotlu::formats
