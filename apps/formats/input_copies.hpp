// A matrix is read several times and by every rank, so input that flows by once goes to disk first.
#pragma once

#include <string>

namespace hotlu::formats {

/// Whether `path` can be read only once: "-" (standard input), a pipe, a socket or a terminal.
bool is_stream(const std::string& path);

/// Whether other processes cannot read `path` again by this name: a stream, or a name such as
/// /dev/stdin or /dev/fd/63 that means something only to this process.
bool needs_spool(const std::string& path);

/// A temporary copy of an input, removed when the object dies.
class Spool {
 public:
  /// Copies `source` ("-" is standard input) to its end, into a new private file in `directory`.
  /// Throws Error: bad_input if it cannot be read, refused if the copy cannot be written.
  Spool(const std::string& source, const std::string& directory);
  ~Spool();
  Spool(Spool&& other) noexcept;
  Spool& operator=(Spool&& other) noexcept;

  /// The absolute path of the copy.
  const std::string& path() const { return path_; }
  /// What messages should call it: the source's path, or "standard input".
  std::string name() const { return source_ == "-" ? "standard input" : source_; }
  const std::string& source() const { return source_; }

 private:
  std::string path_;
  std::string source_;
};

}  // namespace hotlu::formats
