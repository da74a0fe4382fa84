// A job's folder on the real disk: who may use it, and what state its job is in.
#pragma once

#include "apps/cli/folder/job_command.hpp"
#include "ft/lobby/job_folder.hpp"
#include "runtime/peers.hpp"

namespace hotlu::cli {

enum class JobState { waiting, running, suspended, ended };

std::string_view name_of(JobState state);

/// One thread at a time may use it.
class JobDirectory : public ft::JobFolder {
 public:
  /// Touches nothing. Throws Error (bad_input) if the folder exists, and is not this user's alone,
  /// or holds something other than a job.
  explicit JobDirectory(const std::string& path);

  const std::string& path() const { return path_; }
  std::string events_path() const { return path_ + "/events.jsonl"; }
  std::string report_path() const { return path_ + "/report.json"; }

  void create();
  /// Throws Error (bad_input) if there is no job, and none is made within `patience` seconds.
  JobCommand command(double patience = 0);
  /// The job's heartbeat timeout, in seconds.
  double timeout();

  /// A generation counts as running until its processes are gone, or its leader has not written the
  /// roster for a lease. That is timed from this object's first look, unless `trusts_clocks`.
  JobState state(const runtime::Peers& peers, bool trusts_clocks = false);
  /// Removes the files of the processes that have ended on this host.
  void remove_ended(const runtime::Peers& peers);

 private:
  bool has_living_member(const ft::Roster& roster, const runtime::Peers& peers);

  std::string path_;
  std::pair<ft::Generation, Index> latest_beat_;
  double sign_of_life_ = 0;
};

}  // namespace hotlu::cli
