// A rank's thread that looks after the job's folder, so that the job's pace never waits for a disk.
#pragma once

#include <atomic>
#include <condition_variable>
#include <thread>

#include "apps/cli/folder/folder_launch.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::cli {

/// It passes on a wish to suspend, and on the leader it writes the roster.
class FolderWatch {
 public:
  /// `on_end` is called if the rank outlives its generation, and must not return. A job that cannot
  /// save is suspended by ending its generation.
  FolderWatch(const std::string& path, const FolderLaunch& launch, bool can_save,
              std::function<void()> on_end);
  ~FolderWatch();
  FolderWatch(const FolderWatch&) = delete;
  FolderWatch& operator=(const FolderWatch&) = delete;

  /// Null before the Solver goes.
  void watch(Solver* solver);
  /// From any thread.
  void note(const Event& event);
  /// The leader's last roster: no member is to count as lost when the generation is gone.
  void write_last_roster();

 private:
  void run();
  bool look();
  std::optional<ft::Roster> roster_to_write();
  void remove_strangers(const ft::Roster& roster);

  JobDirectory folder_;
  ft::Contact own_;
  Rank rank_;
  bool can_save_;
  std::function<void()> on_end_;
  double timeout_;

  std::mutex mutex_;  ///< For the Solver and the flags.
  std::condition_variable woken_;
  Solver* solver_ = nullptr;
  bool must_stop_ = false;
  bool has_news_ = false;
  Index step_ = 0;
  Index steps_ = 0;

  std::mutex disk_mutex_;  ///< For the folder and the rest.
  ft::Roster roster_;
  bool is_last_roster_ = false;
  double next_beat_ = 0;
  double next_cleaning_ = 0;
  std::optional<double> ended_at_;
  std::thread thread_;
};

}  // namespace hotlu::cli
