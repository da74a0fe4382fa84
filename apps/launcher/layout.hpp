// The choice of grid, checksums, spares and workers, where the user has left them open.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::launcher {

/// The parts of a layout that the user has specified.
struct LayoutRequest {
  std::optional<Grid> grid;
  std::optional<int> checksums;
  std::optional<int> spares;
  std::optional<int> workers;
};

struct Layout {
  Grid grid;
  int checksums = 0;
  int spares = 0;
  int workers = 0;  ///< For Setup::workers: 0 lets the ranks of a host share out its cores.

  int ranks() const { return grid.rows * (grid.cols + checksums) + spares; }
};

/// Parses "PxQ". Throws Error(bad_input).
Grid parse_grid(std::string_view text);

/// The layout of a job that is yet to be launched on hosts with `cores` (see `cores_of`). Its ranks
/// have at most `worker_limit` workers. Given the resulting grid and checksums, layout_for_ranks
/// arrives at the same layout. Throws Error(bad_input).
Layout layout_for_cores(const LayoutRequest& request, const std::vector<int>& cores,
                        int worker_limit);

/// The fastest number of columns for a protected factorization of this order, where the ranks share
/// a few cores. Never less than `layout_for_cores` gives.
int columns_on_few_cores(std::int64_t order);

/// Throws Error(bad_input) unless hosts with these cores can run that many ranks.
void check_rank_count(std::int64_t ranks, const std::vector<int>& cores);

/// The layout of a job in a folder, for which each failure domain has so many ranks ready. It may
/// need more ranks than there are. The request must give the checksums and the spares.
Layout layout_for_domains(const LayoutRequest& request, const std::vector<int>& per_domain);

/// The layout of a running job. Unless given, there is 1 checksum if `ranks` allow it, else 0; the
/// ranks left over are spares. Throws Error(bad_input) if the request cannot fit.
Layout layout_for_ranks(const LayoutRequest& request, int ranks);

}  // namespace hotlu::launcher
