// Files are written whole or not at all. Every failure here is an Error (refused), and leaves an
// old file unchanged. A symbolic link is followed, and a replaced file keeps its permissions.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

namespace hotlu::formats {

/// Takes the next bytes of a file.
using ByteSink = std::function<void(std::string_view bytes)>;
/// Hands all of a file's bytes to the sink, in pieces.
using Content = std::function<void(const ByteSink& sink)>;

/// Throws unless a file could be put at `path` now. Changes nothing that exists.
void check_writable(const std::string& path);

/// A random name for a job or a single write. Process ids would repeat from host to host.
std::string unique_name();

/// A rank that writes. `job` is the same on all ranks, unique to the run, and valid in a file name.
struct Author {
  std::string job;
  int rank = 0;
};

/// Writes `content` to a temporary file beside `path` and flushes that file to disk. Returns a
/// commit id: a line of text with which any rank of the job can commit the file.
std::string prepare_output(const std::string& path, const Author& author, const Content& content);

/// Puts the prepared file in place with one rename, and removes the job's other temporaries for
/// `path`. Committing again is harmless, so a rank can take over from a rank that died here.
void commit_output(const std::string& path, const std::string& job, const std::string& commit_id);

/// Removes all of the job's temporaries for `path`, after a run that ended with no commit.
void discard_outputs(const std::string& path, const std::string& job) noexcept;

/// Replaces `path` with `text` in one step. A device, a pipe or /dev/stdout is simply written to.
void write_text_file(const std::string& path, std::string_view text,
                     const std::optional<Author>& job_author = {});

}  // namespace hotlu::formats
