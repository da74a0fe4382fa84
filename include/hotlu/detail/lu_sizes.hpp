// The sizes that the solver chooses, for a model of it. Not installed.
#pragma once

#include "hotlu/types.hpp"

namespace hotlu {

struct LuSizes {
  Index nb = 0;
  Index lookahead = 0;
  Index restore_batches = 0;  ///< A rebuild that is disturbed keeps those that it has finished.
};

/// Of a protected factorization of order n, with default options.
LuSizes lu_sizes(Index n, Grid grid);

}  // namespace hotlu
