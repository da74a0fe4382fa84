// The use of the tuning file by a running job.
#pragma once

#include "apps/cli/rank_runner.hpp"
#include "apps/tuning/tuning_file.hpp"

namespace hotlu::cli {

tuning::Platform platform_of(const launcher::Layout& layout);

/// Puts the tuned tile size and lookahead, if there are any, into `options`. A tile size that the
/// user gave stays. One rank reads the file for all; if it is damaged, that rank warns.
NbSource apply_tuning(Rank& rank, const launcher::Layout& layout, Index n, Options& options);

}  // namespace hotlu::cli
