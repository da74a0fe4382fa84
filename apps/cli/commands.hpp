// The commands. Each returns its exit status, or throws Error before it has started anything.
#pragma once

#include "apps/cli/rank_context.hpp"
#include "apps/cli/request.hpp"

namespace hotlu::cli {

/// In a process that is no rank: checks the request, and launches the ranks.
int launch_job(SolveRequest request);
int launch_job(MultiplyRequest request);
int launch_job(BenchRequest request);
int launch_job(HplRequest request);
int launch_job(TuneRequest request);
int launch_job(SessionRequest request);

/// As one of those ranks, or of the user's own mpirun or srun, or of a job in a folder.
int run_as_rank(const SolveRequest& request, const RankContext& environment);
int run_as_rank(const MultiplyRequest& given, const RankContext& environment);
int run_as_rank(const BenchRequest& request, const RankContext& environment);
int run_as_rank(const HplRequest& request, const RankContext& environment);
int run_as_rank(const TuneRequest& request, const RankContext& environment);
int run_as_rank(const SessionRequest& request, const RankContext& environment);

}  // namespace hotlu::cli
