// How a job in a folder ends. The record in its chain decides; the files follow from that record.
#pragma once

#include <csignal>

#include "apps/cli/folder/job_directory.hpp"

namespace hotlu::cli {

/// The exit status of the commands of a job that `hotlu stop` has ended.
inline constexpr int stopped_status = 128 + SIGTERM;

struct JobVerdict {
  int status = 0;
  std::string results;    ///< For standard output.
  std::string message;    ///< For standard error.
  std::string report;     ///< JSON. Empty if no rank has made one.
  std::string commit_id;  ///< Of the output, if it was prepared.

  ft::JobRecord record(ft::Generation generation) const;
  static JobVerdict from(const ft::JobRecord& record);
};

/// Whether the files of the job's verdict are all there.
bool is_published(JobDirectory& folder);

/// Puts the output in its place, and writes the report and the last event. Any process may do that,
/// and do it again. Throws Error (refused).
void publish(JobDirectory& folder);

/// The report of a job that has not come to its end: suspended, or left by a command at a signal.
std::string unfinished_report(JobDirectory& folder, int status, const std::string& message);

}  // namespace hotlu::cli
