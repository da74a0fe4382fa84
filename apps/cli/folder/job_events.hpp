// The events file of a job in a folder, which one leader after another writes.
#pragma once

#include <deque>
#include <functional>
#include <set>

#include "apps/cli/failure_fields.hpp"
#include "apps/cli/shared_lines.hpp"
#include "ft/lobby/records.hpp"

namespace hotlu::cli {

/// Calls `take` with each event that is new in `file`, as a line and as an object.
void read_events(SharedLines& file,
                 const std::function<void(const std::string& line, const Json& event)>& take);

/// Each event has an id on which the ranks agree. Every rank keeps its latest events, and a leader
/// writes those that the end of the file lacks. Not thread-safe.
class JobEvents {
 public:
  JobEvents(const std::string& path, double created, ft::Generation generation);

  /// These throw Error (refused) the first time that the file cannot be written.
  void record(const Event& event);
  /// Writes at once. `fields` begins with the name of the event.
  void write(const std::string& id, const Json& fields);
  /// Writes the events that this rank has seen, whether or not it was the leader then.
  void flush();

 private:
  struct Line {
    double seconds = 0;
    std::string id;
    Json fields;
  };

  void add(const std::string& id, const Json& fields);
  void read_what_is_new();
  std::string text_of_missing(const std::deque<Line>& lines);

  double created_;
  ft::Generation generation_;
  SharedLines file_;
  std::deque<Line> unconfirmed_;
  std::deque<std::string> latest_ids_;
  double latest_time_ = 0;
  bool is_done_ = false;    ///< By the last line of the file.
  bool has_ended_ = false;  ///< For this generation.
  bool has_failed_ = false;
};

/// Every loss in the file, with its generation.
std::vector<std::pair<ft::Generation, Failure>> read_losses(const std::string& path);

}  // namespace hotlu::cli
