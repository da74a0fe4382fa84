// Line charts with labelled axes and a legend.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "apps/plot/svg.hpp"

namespace hotlu::plot {

struct Axis {
  std::string label;
  double low = 0;   ///< Above 0 if logarithmic.
  double high = 1;  ///< Above `low`.
  bool logarithmic = false;
};

struct LineSeries {
  std::string name;
  std::vector<Point> points;  ///< In the axes' units. Points outside the axes leave a gap.
  bool dashed = false;
};

struct VerticalLine {
  std::string name;
  double x = 0;
};

struct Chart {
  std::string title;
  Axis x;
  Axis y;
  std::vector<LineSeries> series;
  std::optional<VerticalLine> vertical_line;
};

/// 1, 2 or 5 times a power of ten, so that `range` holds at most ten steps.
double tick_spacing(double range);

/// An SVG file with the charts side by side, above one line of caption.
std::string draw(const std::vector<Chart>& charts, std::string_view caption);

}  // namespace hotlu::plot
