// The records of a job that a signal has ended. The ranks are gone, so the launcher writes them.
#pragma once

#include <chrono>

#include "apps/cli/report.hpp"

namespace hotlu::cli {

/// What is known of a job before it runs.
Report blank_report(const JobOptions& job, const launcher::Layout& layout, const SystemSize& shape);

class InterruptionRecords {
 public:
  /// Make it at the launch, from which it counts the time.
  InterruptionRecords(const JobOptions& job, const launcher::Layout& layout,
                      const SystemSize& shape);

  /// Writes the report and the last event, if they were asked for. A file that cannot be written
  /// earns a warning, since the signal decides the exit status.
  void write(int signal, const std::string& news);

 private:
  void write_report(int signal, const std::string& news);
  void end_events();

  const JobOptions& job_;
  Report report_;
  std::chrono::steady_clock::time_point launched_ = std::chrono::steady_clock::now();
};

}  // namespace hotlu::cli
