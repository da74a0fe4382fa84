// The timing of real runs, from their reports, in units that carry over to other sizes and grids.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "hotlu/types.hpp"

namespace hotlu::model {

struct Calibration {
  // The order and the grid are taken from the first report.
  Index n = 0;
  Grid grid;

  double flops = 0;  ///< Per second and rank of the grid, with the pauses left out.
  /// Absent if no run had a failure. The next field is absent if no run had a rebuild.
  std::optional<double> pause_seconds;
  std::optional<double> rebuild_seconds_per_element;  ///< Divided by `rebuild_elements`.
};

/// The means over one report or more. Throws Error(bad_input) with the file and the cause.
Calibration calibrate(std::span<const std::string> report_paths);

}  // namespace hotlu::model
