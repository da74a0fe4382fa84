// Draws line charts: axes, ticks, curves and legend.
#include "apps/plot/chart.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace hotlu::plot {
namespace {

constexpr double chart_width = 500;
constexpr double left_margin = 64, right_margin = 24;
constexpr double top = 56, bottom = 336;
constexpr double legend_top = bottom + 64, legend_row = 18;
constexpr double tolerance =
    1e-9;  // Slack for a value that rounding put just beyond the end of its axis.
constexpr std::string_view centred = R"(text-anchor="middle")";

// Okabe and Ito's colours, which colour-blind readers can tell apart.
constexpr std::array<std::string_view, 7> palette{"#0072b2", "#009e73", "#56b4e9", "#d55e00",
                                                  "#cc79a7", "#000000", "#e69f00"};

struct Tick {
  double value = 0;
  std::string label;
};

std::string power_of_ten(int exponent) {
  constexpr std::array<std::string_view, 10> raised{"⁰", "¹", "²", "³", "⁴",
                                                    "⁵", "⁶", "⁷", "⁸", "⁹"};
  std::string text = "10";
  for (const char c : std::to_string(exponent)) {
    text += c == '-' ? "⁻" : raised[static_cast<std::size_t>(c - '0')];
  }
  return text;
}

std::vector<Tick> ticks_of(const Axis& axis) {
  const double low = axis.logarithmic ? std::log10(axis.low) : axis.low;
  const double high = axis.logarithmic ? std::log10(axis.high) : axis.high;
  const double step = std::max(tick_spacing(high - low), axis.logarithmic ? 1.0 : 0.0);
  std::vector<Tick> ticks;
  for (auto i = std::lround(std::ceil(low / step - tolerance));; ++i) {
    const double at = static_cast<double>(i) * step;
    if (at > high + tolerance * step) return ticks;
    ticks.push_back(axis.logarithmic ? Tick{std::pow(10, at), power_of_ten(static_cast<int>(at))}
                                     : Tick{at, fmt::format("{:g}", at)});
  }
}

double fraction(const Axis& axis, double value) {
  return axis.logarithmic ? std::log(value / axis.low) / std::log(axis.high / axis.low)
                          : (value - axis.low) / (axis.high - axis.low);
}

bool holds(const Axis& axis, double value) {
  const double part = fraction(axis, value);
  return part >= -tolerance && part <= 1 + tolerance;
}

class ChartPainter {
 public:
  ChartPainter(Canvas& canvas, const Chart& chart, double offset)
      : canvas_(canvas),
        chart_(chart),
        left_(offset + left_margin),
        right_(offset + chart_width - right_margin) {}

  void draw() {
    canvas_.text({left_, 26}, chart_.title, R"(font-size="14" font-weight="bold")");
    axes();
    if (chart_.vertical_line && holds(chart_.x, chart_.vertical_line->x))
      vertical_line(*chart_.vertical_line);
    for (std::size_t i = 0; i < chart_.series.size(); ++i) curve(chart_.series[i], i);
  }

 private:
  double x(double value) const { return std::lerp(left_, right_, fraction(chart_.x, value)); }
  double y(double value) const { return std::lerp(bottom, top, fraction(chart_.y, value)); }

  void axes() {
    for (const Tick& tick : ticks_of(chart_.x)) {
      canvas_.line({x(tick.value), top}, {x(tick.value), bottom}, grid_colour);
      canvas_.text({x(tick.value), bottom + 18}, tick.label, centred);
    }
    for (const Tick& tick : ticks_of(chart_.y)) {
      canvas_.line({left_, y(tick.value)}, {right_, y(tick.value)}, grid_colour);
      canvas_.text({left_ - 8, y(tick.value) + 4}, tick.label, R"(text-anchor="end")");
    }
    canvas_.line(std::array<Point, 3>{{{left_, top}, {left_, bottom}, {right_, bottom}}},
                 text_colour);
    canvas_.text({(left_ + right_) / 2, bottom + 38}, chart_.x.label, centred);
    canvas_.text({-(top + bottom) / 2, left_ - 42}, chart_.y.label,
                 fmt::format("{} transform=\"rotate(-90)\"", centred));
  }

  void vertical_line(const VerticalLine& line) {
    canvas_.line({x(line.x), top - 4}, {x(line.x), bottom}, text_colour,
                 R"(stroke-dasharray="2 3")");
    canvas_.text({x(line.x), top - 8}, line.name, centred);
  }

  void curve(const LineSeries& series, std::size_t index) {
    const std::string_view colour = palette[index % palette.size()];
    const std::string_view stroke =
        series.dashed ? R"(stroke-width="2" stroke-dasharray="7 4")" : R"(stroke-width="2")";
    std::vector<Point> segment;
    const auto end_segment = [&] {
      if (!segment.empty()) canvas_.line(segment, colour, stroke);
      segment.clear();
    };
    for (const Point& point : series.points) {
      if (holds(chart_.x, point.x) && holds(chart_.y, point.y)) {
        segment.push_back({x(point.x), y(point.y)});
      } else {
        end_segment();
      }
    }
    end_segment();

    const double row = legend_top + legend_row * static_cast<double>(index);
    canvas_.line({left_, row - 4}, {left_ + 29, row - 4}, colour, stroke);
    canvas_.text({left_ + 38, row}, series.name);
  }

  Canvas& canvas_;
  const Chart& chart_;
  double left_;
  double right_;
};

}  // namespace

double tick_spacing(double range) {
  const double power = std::pow(10, std::floor(std::log10(range / 10)));
  for (const double factor : {1, 2, 5}) {
    if (range / (factor * power) <= 10 + tolerance) return factor * power;
  }
  return 10 * power;
}

std::string draw(const std::vector<Chart>& charts, std::string_view caption) {
  Canvas canvas;
  double width = 0;
  std::size_t legend_rows = 0;
  for (const Chart& chart : charts) {
    ChartPainter(canvas, chart, width).draw();
    width += chart_width;
    legend_rows = std::max(legend_rows, chart.series.size());
  }
  const double baseline = legend_top + legend_row * static_cast<double>(legend_rows) + 10;
  canvas.text({left_margin, baseline}, caption, R"(font-style="italic")");
  return canvas.document(width, baseline + 16);
}

}  // namespace hotlu::plot
