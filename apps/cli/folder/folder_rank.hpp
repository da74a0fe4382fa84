// What a rank of a job in a folder has in the place of MPI and of a launcher.
#pragma once

#include "apps/cli/folder/folder_watch.hpp"
#include "apps/cli/folder/job_events.hpp"
#include "apps/cli/folder/job_verdict.hpp"
#include "ft/api/seat.hpp"

namespace hotlu::cli {

class FolderRank {
 public:
  /// `launch` has its place. See FolderWatch for the rest.
  FolderRank(JobDirectory& folder, FolderLaunch& launch, bool can_save,
             std::function<void()> on_end);

  const FolderLaunch& launch() const { return launch_; }
  std::optional<Cause> left_for() const { return seat_.left_for; }

  /// The events go to the job's file, and not to `setup.on_event`.
  Solver make_solver(Setup setup);
  FolderWatch& watch() { return watch_; }

  // Only the leader calls these.

  /// A part of the results, ahead of the verdict.
  void give_output(int part, const std::string& text);
  /// Ends the generation. Returns whether its verdict is the job's, which is then published.
  bool conclude(const JobVerdict& verdict);

  /// Gives the result every loss of the job's life.
  void add_history(Result& result);

 private:
  void use_events(const std::function<void()>& use);
  void tell_of_vanished_generation();

  JobDirectory& folder_;
  FolderLaunch& launch_;
  JobCommand command_;
  ft::Seat seat_;
  std::mutex events_mutex_;
  JobEvents events_;
  FolderWatch watch_;
};

}  // namespace hotlu::cli
