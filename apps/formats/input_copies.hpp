// A matrix is read several times and by every rank, so input from a pipe is copied to disk first.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "hotlu/detail/descriptor.hpp"

namespace hotlu::formats {

struct Input {
  std::string path;  ///< FILE or FILE:NAME. The FILE "-" is standard input.
  std::string name;  ///< Set only if `path` is a copy: the name that messages give to the input.
};

/// Whether other processes cannot read the input by its path: a pipe, a socket, a terminal, or a
/// name such as /dev/stdin or /dev/fd/63 that means something only to this process.
bool needs_copy(const Input& input);

/// A new file for the ranks of `job` to share, in TMPDIR, or in the working folder if other
/// hosts must see the file. `file` is false if the file cannot be made.
struct SharedScratch {
  SharedScratch(const std::string& job, bool for_other_hosts);

  std::string folder, path;
  Descriptor file;
};

/// Removes every SharedScratch of the job, whichever rank made the file.
void remove_shared_scratch(const std::string& job);

/// Owns temporary copies of inputs, and removes the copies in its destructor.
class InputCopies {
 public:
  InputCopies() = default;
  InputCopies(const InputCopies&) = delete;
  InputCopies& operator=(const InputCopies&) = delete;
  ~InputCopies();

  /// Returns `input`, or if needs_copy(), a copy in a SharedScratch. Throws Error: bad_input if the
  /// input cannot be read, refused if the copy cannot be written.
  Input readable(const Input& input, bool for_other_hosts);
  const std::vector<std::string>& paths() const { return paths_; }

 private:
  std::string copy(const std::string& source, const std::string& name, bool for_other_hosts);

  std::vector<std::string> paths_;
  std::map<std::string, std::string> by_source_;
};

}  // namespace hotlu::formats
