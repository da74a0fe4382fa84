// Draws a Timeline as SVG.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <set>
#include <string_view>

#include "apps/plot/chart.hpp"
#include "apps/plot/svg.hpp"
#include "apps/trace/timeline.hpp"
#include "hotlu/types.hpp"

namespace hotlu::trace {
namespace {

constexpr double width = 960, left = 72, right = 20;
constexpr double lane_height = 22, lane_gap = 2, rank_gap = 8, label_height = 14;
constexpr double thinnest = 0.2;

struct CodeletColour {
  std::string_view codelet, colour;
};

// Okabe and Ito's colours, which colour-blind readers can tell apart. Later entries are drawn on
// top, so that rare, short tasks are not hidden.
constexpr std::array<CodeletColour, 10> palette{{{"update", "#9ecae9"},
                                                 {"checksum", "#009e73"},
                                                 {"trsm", "#0072b2"},
                                                 {"swap", "#f0e442"},
                                                 {"scale", "#8c959f"},
                                                 {"encode", "#57606a"},
                                                 {"solve", "#cc79a7"},
                                                 {"panel", "#e69f00"},
                                                 {"rebuild", "#c1272d"},
                                                 {"other", "#afb8c1"}}};

std::size_t colour_index(std::string_view codelet) {
  std::size_t i = 0;
  while (i + 1 < palette.size() && palette[i].codelet != codelet) ++i;
  return i;
}

/// Draws from the top down.
class TimelinePainter {
 public:
  TimelinePainter(double from, double to) : from_(from), to_(to) {}

  void title(std::string_view words) {
    if (words.empty()) return;
    canvas_.text({left, y_ + 14}, words, R"(font-size="15" font-weight="bold")");
    y_ += 26;
  }

  /// Returns the height of each label. A label that would overlap its neighbour goes a row lower.
  std::vector<double> event_labels(const std::vector<FailureEvent>& events) {
    std::array<double, 3> free_from{};
    std::vector<double> heights;
    double bottom = y_;
    for (const FailureEvent& event : events) {
      const double length = 7 * static_cast<double>(event.name.size()) + 8;
      const bool flipped = x(event.time) + length > width;
      const double begin = x(event.time) - (flipped ? length : 0);
      std::size_t row = 0;
      while (row < free_from.size() && free_from[row] > begin) ++row;
      heights.push_back(y_ + label_height * static_cast<double>(row));
      if (row == free_from.size()) continue;
      free_from[row] = begin + length;
      canvas_.text({x(event.time) + (flipped ? -4 : 4), heights.back() + 10}, event.name,
                   flipped ? R"(text-anchor="end")" : "");
      bottom = std::max(bottom, heights.back() + label_height + 4);
    }
    y_ = bottom;
    return heights;
  }

  void rank(int number, const Timeline::Lanes& lanes) {
    const double top = y_;
    for (const auto& entry : lanes) lane(entry.second);
    canvas_.text({left - 8, (top + y_) / 2 + 3}, fmt::format("rank {}", number),
                 R"(text-anchor="end")");
    y_ += rank_gap;
  }

  void event_line(const FailureEvent& event, double top) {
    canvas_.line({x(event.time), std::min(top, y_)}, {x(event.time), y_}, plot::text_colour,
                 R"(stroke-dasharray="4 3")");
  }

  void time_axis() {
    canvas_.line({left, y_}, {width - right, y_}, plot::text_colour);
    const double spacing = plot::tick_spacing(to_ - from_);
    for (int i = 0; i <= 10; ++i) {
      const double time = (std::ceil(from_ / spacing) + i) * spacing;
      if (time > to_) break;
      canvas_.line({x(time), y_}, {x(time), y_ + 5}, plot::text_colour);
      canvas_.text({x(time), y_ + 18}, fmt::format("{:.6g}", time), R"(text-anchor="middle")");
    }
    canvas_.text({(left + width - right) / 2, y_ + 34}, "time (seconds)",
                 R"(text-anchor="middle")");
    y_ += 46;
  }

  void legend() {
    double at = left;
    for (const std::size_t colour : used_) {
      canvas_.bars(std::array{std::pair{at, at + 12}}, y_, 12, palette[colour].colour);
      canvas_.text({at + 17, y_ + 10}, palette[colour].codelet);
      at += 36 + 6.5 * static_cast<double>(palette[colour].codelet.size());
    }
    y_ += 24;
  }

  std::string svg() const { return canvas_.document(width, y_); }

 private:
  double x(double time) const {
    return left + (std::clamp(time, from_, to_) - from_) / (to_ - from_) * (width - left - right);
  }

  /// Tasks of one kind less than half a pixel apart are joined, so the file's size is bounded.
  void lane(const std::vector<TaskSpan>& spans) {
    std::array<std::vector<std::pair<double, double>>, palette.size()> runs;
    for (const TaskSpan& span : spans) {
      if (span.end < from_ || span.begin > to_) continue;
      auto& run = runs[colour_index(span.name)];
      if (run.empty() || x(span.begin) > run.back().second + 0.5) {
        run.emplace_back(x(span.begin), x(span.begin) + thinnest);
      }
      run.back().second = std::max(run.back().second, x(span.end));
    }
    canvas_.line({left, y_ + lane_height / 2}, {width - right, y_ + lane_height / 2},
                 plot::grid_colour);
    for (std::size_t colour = 0; colour < palette.size(); ++colour) {
      if (runs[colour].empty()) continue;
      used_.insert(colour);
      canvas_.bars(runs[colour], y_, lane_height, palette[colour].colour);
    }
    y_ += lane_height + lane_gap;
  }

  double from_, to_;
  double y_ = 12;
  std::set<std::size_t> used_;
  plot::Canvas canvas_;
};

/// Every survivor records the same event within moments, so only the first record is kept. A
/// replacement follows its failure too closely to be drawn separately.
std::vector<FailureEvent> distinct_events(const Timeline& timeline, double from, double to) {
  std::vector<FailureEvent> events;
  std::map<std::string, double> last_seen;
  for (FailureEvent event : timeline.failures) {
    if (event.name == "replaced") continue;
    if (event.name == "failure") event.name = fmt::format("rank {} lost", event.rank);
    if (event.name == "rebuilt") event.name = "redundancy whole again";
    const auto last = last_seen.find(event.name);
    const bool is_repeat = last != last_seen.end() && event.time - last->second < timeline.end / 50;
    last_seen[event.name] = event.time;
    if (!is_repeat && event.time >= from && event.time <= to) events.push_back(event);
  }
  return events;
}

}  // namespace

std::string draw_svg(const Timeline& timeline, const TimelineView& view) {
  const double to = view.to.value_or(timeline.end);
  if (!(view.from < to) || !std::isfinite(to - view.from)) {
    throw Error(Status::bad_input,
                fmt::format("there is no time between --from {:g} and --to {:g}", view.from, to));
  }
  const std::vector<FailureEvent> events = distinct_events(timeline, view.from, to);
  TimelinePainter painter(view.from, to);
  painter.title(view.title);
  const std::vector<double> heights = painter.event_labels(events);
  for (const auto& [rank, lanes] : timeline.tasks) painter.rank(rank, lanes);
  for (std::size_t i = 0; i < events.size(); ++i) painter.event_line(events[i], heights[i]);
  painter.time_axis();
  painter.legend();
  return painter.svg();
}

}  // namespace hotlu::trace
