// What a job in a folder is to do, and how a command proves that it means the same job.
#pragma once

#include "apps/cli/formatting.hpp"
#include "apps/launcher/layout.hpp"
#include "ft/lobby/records.hpp"

namespace hotlu::cli {

/// By name, since a JobRecord holds it as texts.
using Texts = std::map<std::string, std::string>;

struct JobCommand {
  std::vector<std::string> words;  ///< For the ranks.
  Texts variables;                 ///< Those of hotlu that must be the same on all ranks.
  launcher::LayoutRequest layout;  ///< Only the grid may be open.

  std::string identity;  ///< The words that decide the answer, with a digest for each input.
  Texts inputs;          ///< The digest of each file, by its absolute path.
  std::string output;    ///< Absolute, or empty.
  std::string folder;    ///< Absolute.
  std::string working_folder;
  std::string version;

  std::string secret;
  std::string name;    ///< For temporary files, which others may see.
  double created = 0;  ///< By the calendar's clock.
  Workload work;
  std::string blank_report;  ///< For a job that ends with no rank to write a report.

  ft::JobRecord record() const;
  /// Throws Error (bad_input) if the record lacks something.
  static JobCommand from(const ft::JobRecord& record);

  /// Whether the ranks of the two commands would do just the same.
  bool has_same_settings(const JobCommand& other) const;
  /// Throws Error unless this machine sees the job's inputs and folder, and can write its output.
  void require_same_files(const std::string& own_folder) const;
  void require_same_version() const;
  /// The name under which a generation's ranks make temporary files.
  std::string name_in(ft::Generation generation) const;
};

/// Of a file's bytes. Throws Error (bad_input).
std::string file_digest(const std::string& path);

/// Seconds by the calendar's clock.
double calendar_time();

/// The HOTLU_ variables of this process, except those that describe its machine.
Texts shared_variables();

}  // namespace hotlu::cli
