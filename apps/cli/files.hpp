// The checks on a job's files that can be made before any work is done.
#pragma once

#include <string>
#include <vector>

#include "apps/cli/request.hpp"

namespace hotlu::cli {

/// Empty paths stand for files that were not asked for, and are passed over.
struct Files {
  std::vector<std::string> inputs;  ///< Each is FILE or FILE:NAME.
  std::vector<std::string> outputs;
};

/// The files of a job: those of its command, and its report, events and trace.
Files with_records(Files files, const JobOptions& job);

/// Whether what is written to `path` cannot be read back: a device, a pipe or a standard stream.
bool is_stream_output(const std::string& path);

/// Throws Error: bad_input if an output is also an input or another output, and refused if one
/// cannot be written. Changes no file.
void check_outputs(const Files& files);

/// Throws Error (bad_input) unless the name, if there is one, asks for a format of matrices.
void check_output_name(const std::string& output);

/// Those that are missing are passed over.
void remove_files(const std::vector<std::string>& paths);

/// Removes what the ranks of a job began to write beside `outputs`, their probes, and the copies
/// that they unpacked.
void remove_temporaries(const std::vector<std::string>& outputs, const std::string& job);

/// Shows that hosts share a file system: one rank creates empty probe files, and all look for them.
class SharedFileCheck {
 public:
  /// `job` is unique to the run.
  SharedFileCheck(const Files& files, const std::string& job);
  /// Removes the probes, so it must outlive every rank's check.
  ~SharedFileCheck();
  SharedFileCheck(const SharedFileCheck&) = delete;
  SharedFileCheck& operator=(const SharedFileCheck&) = delete;

  /// Puts an empty file beside each output. Returns the sizes of the inputs.
  std::string place() const;
  /// Throws Error (bad_input) unless this host sees what `place` saw and left.
  void check(const std::string& sizes) const;

 private:
  Files files_;
  std::string job_;
};

}  // namespace hotlu::cli
