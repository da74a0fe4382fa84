// Turns a Solver's events into the events file, the progress bar and a line for each failure.
#pragma once

#include <chrono>
#include <mutex>
#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "apps/cli/event_log.hpp"
#include "apps/cli/formatting.hpp"
#include "hotlu/types.hpp"

namespace hotlu::cli {

/// Events come on a thread of the library; all members may be called from any thread.
class EventObserver {
 public:
  /// `width` is that of the terminal behind `errors`, if it is one.
  EventObserver(const std::string& events_path, std::ostream& errors, std::optional<int> width,
                bool quiet);

  void create_log() const { log_.create(); }
  void begin_log();
  void finish_log(Status status);

  void on_event(const Event& event);
  void begin_bar(Workload work);
  void end_bar();
  /// Prints a line above the bar.
  void print_notice(const std::string& text);

  /// A Result knows nothing of the deaths and the damage that came after it, as X was being
  /// written.
  void add_later_failures(Result& result) const;

 private:
  using Clock = std::chrono::steady_clock;

  struct Death {
    Failure failure;
    double noticed = 0;
  };

  void note_death(const Event& event);
  void draw_bar(const Event& event);
  void print(const std::string& text);
  void use_log(const std::function<void()>& use);

  mutable std::mutex mutex_;
  EventLog log_;
  std::ostream& errors_;
  std::optional<int> width_;
  bool quiet_;
  std::optional<Workload> work_;  ///< Empty while there is no bar.
  Clock::time_point began_;
  Index first_step_ = 0;  ///< Of the steps since `began_`.
  std::optional<Clock::time_point> drawn_;
  std::vector<Death> deaths_;
  std::vector<Resent> resent_;
  std::optional<int> redundancy_left_;
};

}  // namespace hotlu::cli
