// A matrix is read several times and by every rank, so input from a pipe is copied to disk first.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "hotlu/detail/descriptor.hpp"

namespace hotlu::formats {

struct Input {
  std::string path;  ///< FILE or FILE:NAME. The FILE "-" is standard input.
  std::string name;  ///< Set only if `path` is a copy: what messages call it.
};

/// Whether other processes cannot read it again by this path: a pipe, a socket, a terminal, or a
/// name such as /dev/stdin or /dev/fd/63 that means something only to this process.
bool needs_copy(const Input& input);

/// A new file for the ranks of `job` to share, in the folder where InputCopies would put it. Its
/// descriptor is false if it cannot be made.
struct SharedScratch {
  SharedScratch(const std::string& job, bool for_other_hosts);

  std::string path;
  Descriptor file;
};

/// Removes every SharedScratch of the job, whichever rank made it.
void remove_shared_scratch(const std::string& job);

/// Owns temporary copies of inputs, and removes them when it dies.
class InputCopies {
 public:
  InputCopies() = default;
  InputCopies(const InputCopies&) = delete;
  InputCopies& operator=(const InputCopies&) = delete;
  ~InputCopies();

  /// `input`, or if it needs one, a private copy. Other hosts cannot see this one's temporary
  /// folder, so a copy that is `for_other_hosts` goes into the working folder.
  /// Throws Error: bad_input if it cannot be read, refused if the copy cannot be written.
  Input readable(const Input& input, bool for_other_hosts);
  const std::vector<std::string>& paths() const { return paths_; }

 private:
  std::string copy(const std::string& source, const std::string& name, const std::string& folder);

  std::vector<std::string> paths_;
  std::map<std::string, std::string> by_source_;
};

}  // namespace hotlu::formats
