// The files through which the processes of a job find each other, and agree on its generations.
#pragma once

#include "ft/lobby/records.hpp"
#include "runtime/disk.hpp"

namespace hotlu::ft {

/// What a job's chain of records comes to.
struct JobHistory {
  Index records = 0;
  JobRecord command;     ///< The latest.
  JobRecord generation;  ///< The latest founding, which has that time's command too. 0 if none.
  std::optional<JobRecord> end;  ///< Of that generation.
  bool is_suspended = false;
  std::optional<JobRecord> verdict;

  Generation latest() const { return generation.generation; }
  /// Whether the generation may still end the job.
  bool is_current(Generation one) const {
    return one == latest() && one > Generation(0) && !end && !verdict;
  }
};

/// A record is a numbered file, made by `link`, so all processes see the same records in the same
/// order, and whoever adds one has seen all before it. Nothing else here need be right for the job
/// to be safe: listings may be stale, and the other files may be missing or old.
///
/// One thread at a time may use it. The functions throw std::system_error if the disk fails.
class JobFolder {
 public:
  /// `path` is the job's own folder. `writer` must differ among all users of that folder.
  JobFolder(runtime::Disk& disk, const std::string& path, ProcessId writer);

  std::string private_path(const std::string& name = "") const { return private_ + '/' + name; }
  std::string checkpoint_path() const { return path_ + "/checkpoint"; }

  /// Reads the records that are new. Throws Error if one cannot be read.
  const JobHistory& history();
  /// Adds the record, unless `is_due` does not hold for the records before it.
  const JobHistory& append_if(const std::function<bool(const JobHistory&)>& is_due,
                              const JobRecord& record);
  /// Adds a generation's verdict or other end, unless the generation is no longer current.
  const JobHistory& conclude(const JobRecord& record);
  /// A text that changes whenever the job's checkpoint gets further.
  std::string checkpoint_progress();

  // Each process has a file with its address for as long as it lives.
  void enter(const Contact& own);
  void remove(ProcessId process);
  std::vector<ProcessId> list();
  /// Empty if the file is gone.
  std::optional<Contact> contact(ProcessId process);

  void write(const Roster& roster) { replace("roster.json", to_text(roster)); }
  std::optional<Roster> written_roster();
  /// That of the latest generation, or else one of its founders.
  Roster roster();

  /// Small files that are replaced as a whole. `read` gives an empty text for a missing one.
  void replace(const std::string& name, const std::string& text);
  std::string read(const std::string& name);

 private:
  void take_in(JobRecord record);
  std::string write_temporary(const std::string& text, bool is_durable);

  runtime::Disk& disk_;
  std::string path_;
  std::string private_;
  ProcessId writer_;
  JobHistory history_;
};

}  // namespace hotlu::ft
