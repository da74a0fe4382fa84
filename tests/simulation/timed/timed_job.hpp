// Times the production protocol and schedule on a modelled cluster, under a fake clock.
#pragma once

#include <string>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::simulation {

/// Each rank has one core, one more for rebuilds, and a link of its own.
struct Cluster {
  double gflops = 1;
  double mbps = 100;
  double latency = 0;  ///< Of every message, in seconds.
};

struct TimedJob {
  Index n = 0;
  Options options;
  Index spares = 0;
  std::vector<std::string> faults;  ///< As for --fail.
  Cluster cluster;

  double seconds_to_send_share() const {
    const auto order = static_cast<double>(n);
    return 8 * order * order / options.grid.rows / options.grid.cols / (1e6 * cluster.mbps);
  }
};

struct Timing {
  double seconds = 0;  ///< Of encoding and factoring. Loading and the final solve are left out.
  double encode_seconds = 0;
  Index nb = 0;
  std::vector<Failure> failures;
  double most_messages_per_step = 0;  ///< Of the rank that sent the most.
};

/// The same job always gives the same times. Throws Error if it is not valid, or is lost.
Timing time_job(const TimedJob& job);

}  // namespace hotlu::simulation
