// Writes SVG elements.
#include "apps/plot/svg.hpp"

#include <fmt/core.h>

#include <array>

namespace hotlu::plot {

std::string escaped(std::string_view text) {
  std::string xml;
  for (const char c : text) {
    switch (c) {
      case '&': xml += "&amp;"; break;
      case '<': xml += "&lt;"; break;
      case '>': xml += "&gt;"; break;
      // XML has no way to write most control characters.
      default: xml += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
    }
  }
  return xml;
}

void Canvas::text(Point at, std::string_view words, std::string_view attributes) {
  elements_ += fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" {}>{}</text>\n", at.x, at.y, attributes,
                           escaped(words));
}

void Canvas::line(std::span<const Point> points, std::string_view colour,
                  std::string_view attributes) {
  elements_ += "<polyline points=\"";
  for (const Point& point : points) elements_ += fmt::format("{:.1f},{:.1f} ", point.x, point.y);
  elements_ += fmt::format("\" fill=\"none\" stroke=\"{}\" {}/>\n", colour, attributes);
}

void Canvas::line(Point from, Point to, std::string_view colour, std::string_view attributes) {
  line(std::array{from, to}, colour, attributes);
}

void Canvas::bars(std::span<const std::pair<double, double>> extents, double top, double height,
                  std::string_view colour) {
  elements_ += fmt::format(R"(<path fill="{}" d=")", colour);
  for (const auto& [begin, end] : extents) {
    elements_ += fmt::format("M{0:.1f} {1}h{2:.1f}v{3}h-{2:.1f}z", begin, top, end - begin, height);
  }
  elements_ += "\"/>\n";
}

std::string Canvas::document(double width, double height) const {
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0:.0f}\" height=\"{1:.0f}\" "
      "viewBox=\"0 0 {0:.0f} {1:.0f}\" font-family=\"sans-serif\" font-size=\"12\" fill=\"{2}\">\n"
      "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{3}</svg>\n",
      width, height, text_colour, elements_);
}

}  // namespace hotlu::plot
