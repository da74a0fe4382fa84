// The checks on a job's files that can be made before any work is done.
#pragma once

#include <string>
#include <vector>

namespace hotlu::cli {

/// Empty paths stand for files that were not asked for, and are passed over.
struct Files {
  std::vector<std::string> inputs;
  std::vector<std::string> outputs;
};

/// Whether what is written to `path` cannot be read back: a device, a pipe or a standard stream.
bool is_stream_output(const std::string& path);

/// Throws Error: bad_input if an output is also an input or another output, and refused if one
/// cannot be written. Changes no file.
void check_outputs(const Files& files);

/// Those that are missing are passed over.
void remove_files(const std::vector<std::string>& paths);

/// Shows that hosts share a file system: one rank places the probes, and every rank looks for them.
class Probes {
 public:
  /// `job` is unique to the run.
  Probes(const Files& files, const std::string& job);
  /// Removes the probes, so it must outlive every rank's check.
  ~Probes();
  Probes(const Probes&) = delete;
  Probes& operator=(const Probes&) = delete;

  /// Puts an empty file beside each output. Returns the sizes of the inputs.
  std::string place() const;
  /// Throws Error (bad_input) unless this host sees what `place` saw and left.
  void check(const std::string& sizes) const;

 private:
  std::string probe_for(const std::string& output) const;

  Files files_;
  std::string job_;
};

}  // namespace hotlu::cli
