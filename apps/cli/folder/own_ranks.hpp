// The ranks that one command has started for a job in a folder. They outlive the command.
#pragma once

#include <sys/types.h>

#include <map>
#include <string>

namespace hotlu::cli {

class OwnRanks {
 public:
  /// Starts them. Throws Error (refused).
  OwnRanks(std::string folder, int count, bool respawns);

  /// Starts a new rank for each that has died. Returns whether any has ended.
  bool collect();
  /// No rank is started from now on.
  void signal_all(int signal);

  bool empty() const { return children_.empty(); }
  /// Whether a rank has ended because the job was saved.
  bool has_saved() const { return has_saved_; }
  /// If rank after rank has failed by itself, and so no more are started: how the last one did.
  const std::string& repeated_fault() const { return repeated_fault_; }

 private:
  struct Child {
    int index = 0;
    double started = 0;
  };

  void start(int index);
  bool is_to_be_replaced(const Child& child, int status);

  std::string folder_;
  int count_;
  bool respawns_;
  int cores_;
  std::map<pid_t, Child> children_;
  int faults_ = 0;
  bool has_saved_ = false;
  std::string repeated_fault_;
};

}  // namespace hotlu::cli
