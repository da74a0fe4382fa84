// The events file. Every rank keeps the log, so that it goes on when the rank that writes it dies.
#pragma once

#include <chrono>
#include <cstdint>
#include <fstream>
#include <map>
#include <string>
#include <vector>

#include "apps/cli/shared_lines.hpp"
#include "hotlu/types.hpp"

namespace hotlu::cli {

/// An event as the members of a JSON object, with no time.
std::string fields_of(const Event& event);

/// Only the leader writes. It first reads what others have added to the file, and then writes the
/// events that it has seen and that are not there yet. So a change of leader leaves no gap and no
/// repeat. Not thread-safe.
class EventLog {
 public:
  /// Touches no file before `begin`. An empty path makes a log that does nothing.
  explicit EventLog(std::string path) : path_(std::move(path)), file_(path_) {}

  /// Empties the file. One rank calls it, before any calls `begin`. Throws Error (refused).
  void create() const;
  void begin();
  /// These throw Error (refused) the first time that the file cannot be written.
  void record(const Event& event);
  /// Writes whether or not this rank was the leader so far.
  void finish(Status status);
  void finish(std::string_view status);

 private:
  /// Ranks agree on a line's `fields`, but not on its time. Equal lines are told apart by count.
  struct PendingLine {
    double seconds = 0;
    std::string fields;
    std::int64_t occurrence = 0;
  };

  void add(double seconds, const std::string& fields);
  void read_what_is_new();
  std::string text_of_missing(const std::vector<PendingLine>& lines);
  void write_what_is_missing();

  std::string path_;
  bool begun_ = false;
  bool ended_ = false;  ///< Nothing follows `done`, though a rank may yet die.
  bool leader_ = false;
  bool can_read_back_ = true;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::vector<PendingLine> unconfirmed_;
  std::map<std::string, std::int64_t> seen_;
  std::map<std::string, std::int64_t> in_file_;
  double latest_ = 0;
  SharedLines file_;
  std::ofstream stream_;  ///< In place of `file_`, for what cannot be read back.
};

}  // namespace hotlu::cli
