#include "hotlu/detail/lu_sizes.hpp"

#include "ft/api/settings.hpp"

namespace hotlu {

LuSizes lu_sizes(Index n, Grid grid) {
  const ft::Problem problem = ft::Settings({}, 0).problem({.grid = grid, .checksums = 1}, n);
  return {problem.tiling.nb, problem.tuning.lookahead,
          ceil_div(problem.groups().size(), problem.tuning.chunk), problem.tuning.sum_segment};
}

double default_heartbeat_seconds() { return ft::Vigilance().heartbeat; }

}  // namespace hotlu
