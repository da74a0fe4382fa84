// The line charts of apps/plot.
#include "apps/plot/chart.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>

namespace hotlu::plot {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST(Chart, TextStaysText) {
  const std::string svg = draw({{.title = "<script>&\x01"}}, "a < b");
  EXPECT_THAT(svg, HasSubstr(">&lt;script&gt;&amp; </text>"));
  EXPECT_THAT(svg, HasSubstr(">a &lt; b</text>"));
}

TEST(Chart, PlacesPointsOnALogarithmicAxisAndLeavesGaps) {
  const LineSeries series{"s", {{0.1, 0}, {10, 0.5}, {20, std::nan("")}, {30, 2}, {1000, 1}}};
  const std::string svg = draw({{"t", {"x", 0.1, 1000, true}, {"y"}, {series}}}, "");
  EXPECT_THAT(svg, HasSubstr("points=\"64.0,336.0 270.0,196.0 \""));
  EXPECT_THAT(svg, HasSubstr("points=\"476.0,56.0 \""));
  EXPECT_THAT(svg, Not(HasSubstr("nan")));
  for (const char* tick : {">10⁻¹<", ">10³<", ">0.3<", ">1<"}) EXPECT_THAT(svg, HasSubstr(tick));
}

TEST(Chart, TicksAreRoundNumbers) {
  EXPECT_DOUBLE_EQ(tick_spacing(1), 0.1);
  EXPECT_DOUBLE_EQ(tick_spacing(13), 2);
  EXPECT_DOUBLE_EQ(tick_spacing(0.03), 0.005);
  EXPECT_DOUBLE_EQ(tick_spacing(700), 100);
}

}  // namespace
}  // namespace hotlu::plot
