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
constexpr double lane_height = 22, lane_gap = 2, rank_gap = 8, mark_row = 14;
constexpr double thinnest = 0.2;

struct Paint {
  std::string_view codelet, colour;
};

// Okabe and Ito's colours, which colour-blind readers can tell apart. Later ones are drawn on top,
// so that rare, short tasks are not hidden.
constexpr std::array<Paint, 10> palette{{{"update", "#9ecae9"},
                                         {"checksum", "#009e73"},
                                         {"trsm", "#0072b2"},
                                         {"swap", "#f0e442"},
                                         {"scale", "#8c959f"},
                                         {"encode", "#57606a"},
                                         {"solve", "#cc79a7"},
                                         {"panel", "#e69f00"},
                                         {"rebuild", "#c1272d"},
                                         {"other", "#afb8c1"}}};

std::size_t paint_of(std::string_view codelet) {
  std::size_t i = 0;
  while (i + 1 < palette.size() && palette[i].codelet != codelet) ++i;
  return i;
}

/// Draws from the top down.
class Picture {
 public:
  Picture(double from, double to) : from_(from), to_(to) {}

  void title(std::string_view words) {
    if (words.empty()) return;
    canvas_.text({left, y_ + 14}, words, R"(font-size="15" font-weight="bold")");
    y_ += 26;
  }

  /// Returns the height of each label. A label that would overlap the last goes a row lower.
  std::vector<double> mark_labels(const std::vector<Mark>& marks) {
    std::array<double, 3> free_from{};
    std::vector<double> heights;
    double bottom = y_;
    for (const Mark& mark : marks) {
      const double length = 7 * static_cast<double>(mark.name.size()) + 8;
      const bool flipped = x(mark.time) + length > width;
      const double begin = x(mark.time) - (flipped ? length : 0);
      std::size_t row = 0;
      while (row < free_from.size() && free_from[row] > begin) ++row;
      heights.push_back(y_ + mark_row * static_cast<double>(row));
      if (row == free_from.size()) continue;
      free_from[row] = begin + length;
      canvas_.text({x(mark.time) + (flipped ? -4 : 4), heights.back() + 10}, mark.name,
                   flipped ? R"(text-anchor="end")" : "");
      bottom = std::max(bottom, heights.back() + mark_row + 4);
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

  void mark_line(const Mark& mark, double top) {
    canvas_.line({x(mark.time), std::min(top, y_)}, {x(mark.time), y_}, plot::ink,
                 R"(stroke-dasharray="4 3")");
  }

  void time_axis() {
    canvas_.line({left, y_}, {width - right, y_}, plot::ink);
    const double spacing = plot::tick_spacing(to_ - from_);
    for (int i = 0; i <= 10; ++i) {
      const double time = (std::ceil(from_ / spacing) + i) * spacing;
      if (time > to_) break;
      canvas_.line({x(time), y_}, {x(time), y_ + 5}, plot::ink);
      canvas_.text({x(time), y_ + 18}, fmt::format("{:.6g}", time), R"(text-anchor="middle")");
    }
    canvas_.text({(left + width - right) / 2, y_ + 34}, "time (seconds)",
                 R"(text-anchor="middle")");
    y_ += 46;
  }

  void legend() {
    double at = left;
    for (const std::size_t paint : used_) {
      canvas_.bars(std::array{std::pair{at, at + 12}}, y_, 12, palette[paint].colour);
      canvas_.text({at + 17, y_ + 10}, palette[paint].codelet);
      at += 36 + 6.5 * static_cast<double>(palette[paint].codelet.size());
    }
    y_ += 24;
  }

  std::string svg() const { return canvas_.document(width, y_); }

 private:
  double x(double time) const {
    return left + (std::clamp(time, from_, to_) - from_) / (to_ - from_) * (width - left - right);
  }

  /// Tasks of one kind less than half a pixel apart are joined, so the file's size is bounded.
  void lane(const std::vector<Span>& spans) {
    std::array<std::vector<std::pair<double, double>>, palette.size()> runs;
    for (const Span& span : spans) {
      if (span.end < from_ || span.begin > to_) continue;
      auto& run = runs[paint_of(span.name)];
      if (run.empty() || x(span.begin) > run.back().second + 0.5) {
        run.emplace_back(x(span.begin), x(span.begin) + thinnest);
      }
      run.back().second = std::max(run.back().second, x(span.end));
    }
    canvas_.line({left, y_ + lane_height / 2}, {width - right, y_ + lane_height / 2}, plot::faint);
    for (std::size_t paint = 0; paint < palette.size(); ++paint) {
      if (runs[paint].empty()) continue;
      used_.insert(paint);
      canvas_.bars(runs[paint], y_, lane_height, palette[paint].colour);
    }
    y_ += lane_height + lane_gap;
  }

  double from_, to_;
  double y_ = 12;
  std::set<std::size_t> used_;
  plot::Canvas canvas_;
};

/// Every survivor notes the same event within moments, and the first of them stands for all. A
/// replacement follows its failure too closely to be drawn apart from it.
std::vector<Mark> distinct_marks(const Timeline& timeline, double from, double to) {
  std::vector<Mark> marks;
  std::map<std::string, double> last_seen;
  for (Mark mark : timeline.failures) {
    if (mark.name == "replaced") continue;
    if (mark.name == "failure") mark.name = fmt::format("rank {} lost", mark.rank);
    if (mark.name == "rebuilt") mark.name = "redundancy whole again";
    const auto last = last_seen.find(mark.name);
    const bool echo = last != last_seen.end() && mark.time - last->second < timeline.end / 50;
    last_seen[mark.name] = mark.time;
    if (!echo && mark.time >= from && mark.time <= to) marks.push_back(mark);
  }
  return marks;
}

}  // namespace

std::string draw_svg(const Timeline& timeline, const View& view) {
  const double to = view.to.value_or(timeline.end);
  if (!(view.from < to) || !std::isfinite(to - view.from)) {
    throw Error(Status::bad_input,
                fmt::format("there is no time between --from {:g} and --to {:g}", view.from, to));
  }
  const std::vector<Mark> marks = distinct_marks(timeline, view.from, to);
  Picture picture(view.from, to);
  picture.title(view.title);
  const std::vector<double> heights = picture.mark_labels(marks);
  for (const auto& [rank, lanes] : timeline.tasks) picture.rank(rank, lanes);
  for (std::size_t i = 0; i < marks.size(); ++i) picture.mark_line(marks[i], heights[i]);
  picture.time_axis();
  picture.legend();
  return picture.svg();
}

}  // namespace hotlu::trace
