// Decides, from the ranks' messages and the time, when a job is over and what its exit status is.
#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "apps/launcher/rank_messages.hpp"

namespace hotlu::launcher {

/// Text for the launcher's standard output and standard error.
struct ConsoleText {
  std::string output;
  std::string errors;

  bool operator==(const ConsoleText&) const = default;
};

struct JobExit {
  int status = 0;
  std::string errors;  ///< The cause of a failure, if no rank has printed it.
};

/// Times are seconds since the launch.
class JobTracker {
 public:
  JobTracker(int ranks, bool is_user_program);

  ConsoleText receive(const RankMessage& message, double now);

  /// Whether to end the job although mpirun has not returned. mpirun never returns if a rank is
  /// stopped, a host is lost, or ranks wait in MPI for a dead rank.
  bool is_over(double now) const;

  JobExit outcome() const;
  /// Whether the ranks have come far enough to have set their signal handlers.
  bool can_take_signals() const { return is_user_program_ ? heard_any_ : started_; }
  bool has_verdict() const { return has_verdict_; }
  const std::string& news() const { return news_; }

 private:
  struct RankRecord {
    std::optional<RankMessage> end;
    double last_heard = 0;
    std::string results;
    std::string why_evicted;
  };

  ConsoleText receive_end(const RankMessage& message, double now);
  void end_by(double time);
  std::string describe_ends() const;
  std::string describe_evictions() const;

  bool is_user_program_;
  std::vector<RankRecord> ranks_;
  std::size_t ended_ = 0;
  std::set<int> parts_;
  std::string news_;
  std::optional<int> status_;
  bool has_verdict_ = false;
  bool heard_any_ = false;
  bool starting_ = false;
  bool started_ = false;
  std::optional<double> deadline_;
  std::optional<double> first_end_;
  std::optional<double> last_exit_;
};

}  // namespace hotlu::launcher
