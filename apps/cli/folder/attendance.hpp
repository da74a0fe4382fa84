// A command that keeps its ranks in a job, shows the job's progress, and waits for its end.
#pragma once

#include <fstream>

#include "apps/cli/folder/job_events.hpp"
#include "apps/cli/folder/job_verdict.hpp"
#include "apps/cli/folder/own_ranks.hpp"
#include "apps/cli/observer.hpp"
#include "apps/cli/request.hpp"

namespace hotlu::cli {

class Attendance {
 public:
  /// Of `job` only the records and the folder's options count.
  Attendance(JobDirectory& folder, const JobOptions& job, int ranks);

  /// Returns the exit status.
  int run();

 private:
  std::optional<int> look();
  void take_signal(double seconds);
  void show_events();
  void show(const Json& event);
  void wait_for_own_ranks();
  int give_verdict();
  int leave(int status, const std::string& message);

  JobDirectory& folder_;
  JobOptions job_;
  runtime::Peers peers_;
  EventObserver observer_;
  SharedLines events_;
  std::ofstream events_copy_;
  bool shows_events_ = false;
  std::string waits_for_;
  sigset_t signals_{};
  int ended_by_ = 0;  ///< A signal.
  double next_notice_ = 0;
  std::optional<OwnRanks> ranks_;
};

}  // namespace hotlu::cli
