// The solver's limits, defaults and choices of size, for `hotlu model` and `hotlu tune`.
#pragma once

#include "hotlu/types.hpp"

namespace hotlu {

inline constexpr Index kMostChecksums = 64;
inline constexpr Index kDefaultLookahead = 2;

struct LuSizes {
  Index nb = 0;
  Index lookahead = 0;
  Index restore_batches = 0;  ///< The parts of a rebuild. Finished parts survive a further failure.
  Index restore_segment = 0;  ///< The columns that a restore sends in one message.
};

/// The sizes for a protected factorization of order n, with default options.
LuSizes lu_sizes(Index n, Grid grid);

/// How long a silent rank stays in the job unless HOTLU_HEARTBEAT_TIMEOUT is set.
double default_heartbeat_seconds();

}  // namespace hotlu
