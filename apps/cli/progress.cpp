#include "apps/cli/progress.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "apps/cli/formatting.hpp"
#include "apps/hpl/matrix.hpp"

namespace hotlu::cli {

std::string progress_line(const Progress& progress, int width) {
  constexpr int room_for_figures = 58;
  const double order_left =
      1 - static_cast<double>(progress.steps_done) / static_cast<double>(progress.steps);
  const double done = 1 - std::pow(order_left, 3);
  std::string line = fmt::format("{:3.0f}%", std::floor(100 * done));
  if (const int cells = std::min(width - room_for_figures, 40); cells >= 10) {
    line +=
        fmt::format(" [{:<{}}]", std::string(static_cast<std::size_t>(done * cells), '#'), cells);
  }
  if (done > 0 && progress.seconds > 0) {
    line += fmt::format(" {:.1f} Gflop/s, {} left,",
                        done * hpl::flops(progress.n) / progress.seconds / 1e9,
                        in_time(progress.seconds * (1 - done) / done));
  }
  line += fmt::format(" step {}/{}", progress.steps_done, progress.steps);
  return line.substr(0, static_cast<std::size_t>(std::max(width - 1, 0)));
}

}  // namespace hotlu::cli
