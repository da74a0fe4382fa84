// Which tile size and lookahead to time next, within a budget, on a machine whose timings are
// noisy.
#pragma once

#include <compare>
#include <functional>
#include <optional>

#include "hotlu/types.hpp"

namespace hotlu::tuning {

struct Setting {
  Index nb = 0;
  int lookahead = 0;

  auto operator<=>(const Setting&) const = default;
};

struct Timing {
  double seconds = 0;  ///< The time of the factorization.
  double cost = 0;     ///< The time of the whole trial, as charged to the budget.
};

struct SearchSpace {
  Index n = 0;
  int slots = 1;                 ///< Q. Each process column should get several tile columns.
  double budget = 0;             ///< Seconds. At least one trial is made, however small this is.
  std::optional<Index> nb;       ///< If given, the tile size is not searched.
  std::optional<int> lookahead;  ///< If given, the lookahead is not searched.
};

struct SearchResult {
  Setting best;
  double seconds = 0;
};

/// Only the timings decide the trials, so ranks that share the timings run the same trials.
SearchResult search(const SearchSpace& space, const std::function<Timing(Setting)>& run_trial);

/// The order of the first, small run, which warms the job up and tells its speed.
Index pilot_order(Index n);

/// `n`, or a smaller order if too few trials of order `n` fit in the budget.
Index affordable_order(Index n, double budget, double pilot_seconds);

}  // namespace hotlu::tuning
