// The events file of a job in a folder, which one leader after another writes.
#pragma once

#include <deque>
#include <functional>
#include <set>

#include "apps/cli/failure_fields.hpp"
#include "ft/lobby/records.hpp"

namespace hotlu::cli {

/// Follows a file of JSON Lines as it grows.
class EventReader {
 public:
  explicit EventReader(std::string path) : path_(std::move(path)) {}

  /// Calls `take` with each whole line that is new, and with what it says.
  void read(const std::function<void(const std::string& line, const Json& event)>& take);
  /// Passes over all but the last `bytes` of the file.
  void skip_to_last(std::uintmax_t bytes);
  /// Cuts off a last line that a dead writer left unfinished.
  void drop_unfinished_line();

 private:
  std::string path_;
  std::uintmax_t bytes_read_ = 0;
  bool has_unfinished_line_ = false;
};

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

  std::string path_;
  double created_;
  ft::Generation generation_;
  EventReader reader_;
  std::deque<Line> unconfirmed_;
  std::deque<std::string> latest_ids_;
  double latest_time_ = 0;
  bool has_ended_ = false;
  bool has_failed_ = false;
};

/// Every loss in the file, with its generation.
std::vector<std::pair<ft::Generation, Failure>> read_losses(const std::string& path);

}  // namespace hotlu::cli
