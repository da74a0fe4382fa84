// The progress bar of a factorization.
#pragma once

#include <string>

#include "hotlu/types.hpp"

namespace hotlu::cli {

struct Progress {
  Index n = 0;
  Index steps_done = 0;
  Index steps = 1;
  double seconds = 0;
};

/// One line of fewer than `width` characters, with the share of the arithmetic that is done, its
/// rate and the time left.
std::string progress_line(const Progress& progress, int width);

}  // namespace hotlu::cli
