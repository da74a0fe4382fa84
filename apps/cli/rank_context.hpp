// How a rank has come into its job.
#pragma once

#include "apps/launcher/rank_environment.hpp"

namespace hotlu::cli {

class FolderRank;

struct RankContext : launcher::RankEnvironment {
  FolderRank* folder = nullptr;  ///< Only under `--job`.
};

}  // namespace hotlu::cli
