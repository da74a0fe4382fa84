// Reads a Chrome trace into a Timeline.
#include "apps/trace/timeline.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <limits>
#include <nlohmann/json.hpp>

#include "hotlu/types.hpp"

namespace hotlu::trace {
namespace {

using Json = nlohmann::json;

constexpr double microsecond = 1e-6;

void add_event(const Json& event, Timeline& timeline) {
  const std::string category = event.value("cat", "");
  if (category != "task" && category != "failure") return;
  const std::string name = event.at("name");
  const int rank = event.at("pid");
  const double begin = event.at("ts").get<double>() * microsecond;
  if (category == "failure") {
    timeline.failures.push_back(
        {name, event.value("args", Json::object()).value("rank", rank), begin});
  } else {
    const double end = begin + event.at("dur").get<double>() * microsecond;
    timeline.tasks[rank][event.at("tid").get<int>()].push_back({name, begin, end});
  }
}

void sort_and_start_at_zero(Timeline& timeline) {
  double origin = std::numeric_limits<double>::infinity();
  for (auto& rank : timeline.tasks) {
    for (auto& [lane, spans] : rank.second) {
      std::sort(spans.begin(), spans.end(),
                [](const TaskSpan& a, const TaskSpan& b) { return a.begin < b.begin; });
      origin = std::min(origin, spans.front().begin);
    }
  }
  std::sort(timeline.failures.begin(), timeline.failures.end(),
            [](const FailureEvent& a, const FailureEvent& b) { return a.time < b.time; });
  if (!timeline.failures.empty()) origin = std::min(origin, timeline.failures.front().time);

  for (FailureEvent& event : timeline.failures)
    timeline.end = std::max(timeline.end, event.time -= origin);
  for (auto& rank : timeline.tasks) {
    for (auto& lane : rank.second) {
      for (TaskSpan& span : lane.second) {
        span.begin -= origin;
        timeline.end = std::max(timeline.end, span.end -= origin);
      }
    }
  }
}

}  // namespace

Timeline read_timeline(const std::string& path) {
  if (std::error_code error; std::filesystem::is_directory(path, error)) {
    throw Error(Status::bad_input, path + ": is a directory");
  }
  std::ifstream file(path);
  if (!file) throw Error(Status::bad_input, path + ": " + std::strerror(errno));
  Timeline timeline;
  // Takes each event as it is parsed and drops it: a long run's trace is too big to hold as JSON.
  const auto take = [&](int depth, Json::parse_event_t kind, Json& parsed) {
    if (depth != 2 || kind != Json::parse_event_t::object_end) return true;
    add_event(parsed, timeline);
    return false;
  };
  try {
    if (!Json::parse(file, take).contains("traceEvents") || timeline.tasks.empty()) {
      throw Error(Status::bad_input, path + ": holds no tasks; --trace writes a file that does");
    }
  } catch (const Json::exception& error) {
    const std::string what = error.what();
    throw Error(Status::bad_input, path + ": is not a trace:" + what.substr(what.find(']') + 1));
  }
  sort_and_start_at_zero(timeline);
  return timeline;
}

}  // namespace hotlu::trace
