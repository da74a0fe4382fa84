// The choice of grid, checksums, spares and workers, where the user has left them open.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::launcher {

/// What the user gave.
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

/// For a job that is yet to be launched, on hosts with these cores (see `cores_of`). Its ranks
/// have at most `worker_limit` workers, and come to the same layout if they are given its grid and
/// checksums. Throws Error(bad_input).
Layout layout_for_cores(const LayoutRequest& request, const std::vector<int>& cores,
                        int worker_limit);

/// Throws Error(bad_input) unless hosts with these cores can run that many ranks.
void check_rank_count(std::int64_t ranks, const std::vector<int>& cores);

/// For a job that has `ranks` ranks already. Checksums that are not given are 1 if the ranks allow
/// it, else 0; the ranks left over are spares. Throws Error(bad_input) if the request cannot fit.
Layout layout_for_ranks(const LayoutRequest& request, int ranks);

}  // namespace hotlu::launcher
