// The paper's Figures 1 and 8: efficiency against the size of the machine.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "apps/model/evaluation.hpp"
#include "apps/plot/chart.hpp"

namespace hotlu::model {
namespace {

constexpr double fewest_processors = 100;

using Efficiency = std::function<double(Machine)>;

/// The efficiency of machines like `machine` with up to `most` processors, each with a matrix that
/// fills its memory.
std::vector<plot::Point> curve(Machine machine, double most, const Efficiency& efficiency) {
  constexpr int steps = 160;
  std::vector<plot::Point> points;
  for (int i = 0; i <= steps; ++i) {
    machine.processors = fewest_processors * std::pow(most / fewest_processors, 1.0 * i / steps);
    machine.n = balanced_order(machine.processors, machine.flops);
    points.push_back({machine.processors, efficiency(machine)});
  }
  return points;
}

plot::Chart empty_chart(const std::string& title, double most_processors) {
  return {title, {"processors, p", fewest_processors, most_processors, true}, {"efficiency"}};
}

plot::Chart figure_1(Machine machine) {
  plot::Chart chart = empty_chart("Figure 1: stop and wait (Eq. 37)", 1e8);
  for (const double ratio : {100, 10, 1}) {
    machine.ratio = ratio;
    // The paper ends each curve at 1 Eflop/s, with the same network throughout.
    chart.series.push_back({fmt::format("c = {:g} flops per byte sent, up to 1 Eflop/s", ratio),
                            curve(machine, 1e8 / ratio, stop_and_wait_efficiency)});
  }
  return chart;
}

plot::Chart figure_8(const Machine& machine) {
  const double most = std::max(1e6, std::pow(10, std::ceil(std::log10(machine.processors))));
  plot::Chart chart = empty_chart(
      fmt::format("Figure 8: hot replacement and the rest, c = {:g}", machine.ratio), most);
  for (const double factor : {100, 10, 1}) {
    const auto hot = [factor](Machine scaled) {
      scaled.n = factor * scaled.processors;
      return hot_efficiency(scaled);
    };
    chart.series.push_back({fmt::format("hot replacement (Eq. 49), n = {}p",
                                        factor == 1 ? "" : fmt::format("{:g}", factor)),
                            curve(machine, most, hot)});
  }
  chart.series.push_back(
      {"stop and wait (Eq. 37)", curve(machine, most, stop_and_wait_efficiency)});
  chart.series.push_back(
      {fmt::format("checkpoints of {:g} s at the Young-Daly interval", machine.checkpoint_seconds),
       curve(machine, most, checkpoint_efficiency), true});
  chart.series.push_back({"no protection", curve(machine, most, unprotected_efficiency), true});
  chart.vertical_line = plot::VerticalLine{"given p", machine.processors};
  return chart;
}

}  // namespace

std::string as_svg(const Machine& machine) {
  return plot::draw({figure_1(machine), figure_8(machine)},
                    fmt::format("Formulas, not measurements. Processor MTTF {:g} years. Dashed "
                                "curves are not in the paper, and take {:.4g} Gflop/s a processor.",
                                machine.mttf / seconds_per_year, machine.flops / 1e9));
}

}  // namespace hotlu::model
