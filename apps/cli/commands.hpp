// The commands. Each returns its exit status, or throws Error before it has started anything.
#pragma once

#include "apps/cli/request.hpp"
#include "apps/launcher/rank_environment.hpp"

namespace hotlu::cli {

/// Started bare: checks the request, and launches the ranks.
int start(SolveRequest request);
int start(BenchRequest request);
int start(HplRequest request);
int start(TuneRequest request);

/// As one of those ranks, or of the user's own mpirun or srun.
int take_part(const SolveRequest& request, const launcher::Origin& origin);
int take_part(const BenchRequest& request, const launcher::Origin& origin);
int take_part(const HplRequest& request, const launcher::Origin& origin);
int take_part(const TuneRequest& request, const launcher::Origin& origin);

}  // namespace hotlu::cli
