// Drawing in SVG. Coordinates are pixels from the top left. `attributes` go into the element as
// they are, so they come from the program and never from a user.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace hotlu::plot {

inline constexpr std::string_view text_colour = "#24292f";
inline constexpr std::string_view grid_colour = "#d0d7de";

struct Point {
  double x = 0;
  double y = 0;
};

/// Makes UTF-8 text safe as the content of an XML element.
std::string escaped(std::string_view text);

class Canvas {
 public:
  /// `at` lies on the baseline.
  void text(Point at, std::string_view words, std::string_view attributes = "");
  void line(std::span<const Point> points, std::string_view colour,
            std::string_view attributes = "");
  void line(Point from, Point to, std::string_view colour, std::string_view attributes = "");
  /// Rectangles of one colour and height. Each of `extents` gives a left and a right edge.
  void bars(std::span<const std::pair<double, double>> extents, double top, double height,
            std::string_view colour);

  /// A whole file: all that was drawn, on white.
  std::string document(double width, double height) const;

 private:
  std::string elements_;
};

}  // namespace hotlu::plot
