// The tasks and failures of a trace, by rank and worker, and their picture.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace hotlu::trace {

/// Times are in seconds from the trace's first event.
struct TaskSpan {
  std::string name;
  double begin = 0;
  double end = 0;
};

struct FailureEvent {
  std::string name;  ///< "failure", "replaced" or "rebuilt".
  int rank = 0;      ///< The rank that was lost.
  double time = 0;
};

struct Timeline {
  using Lanes = std::map<int, std::vector<TaskSpan>>;

  std::map<int, Lanes> tasks;          ///< By rank and lane, in order of time.
  std::vector<FailureEvent> failures;  ///< In order of time.
  double end = 0;
};

/// Reads the tasks and failures of a Chrome trace. Throws Error (bad_input).
Timeline read_timeline(const std::string& path);

struct TimelineView {
  std::string title;
  double from = 0;
  std::optional<double> to;
};

/// Throws Error (bad_input) if the view is empty.
std::string draw_svg(const Timeline& timeline, const TimelineView& view);

}  // namespace hotlu::trace
