// The commands. Each returns its exit status, or throws Error before it has started anything.
#pragma once

#include "apps/cli/request.hpp"
#include "apps/launcher/rank_environment.hpp"

namespace hotlu::cli {

/// In a process that is no rank: checks the request, and launches the ranks.
int launch_job(SolveRequest request);
int launch_job(MultiplyRequest request);
int launch_job(BenchRequest request);
int launch_job(HplRequest request);
int launch_job(TuneRequest request);

/// As one of those ranks, or of the user's own mpirun or srun.
int run_as_rank(const SolveRequest& request, const launcher::RankEnvironment& environment);
int run_as_rank(const MultiplyRequest& given, const launcher::RankEnvironment& environment);
int run_as_rank(const BenchRequest& request, const launcher::RankEnvironment& environment);
int run_as_rank(const HplRequest& request, const launcher::RankEnvironment& environment);
int run_as_rank(const TuneRequest& request, const launcher::RankEnvironment& environment);

}  // namespace hotlu::cli
