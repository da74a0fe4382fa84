// Whether a system can be solved with the settings and the memory at hand.
#pragma once

#include <limits>

#include "apps/cli/report.hpp"
#include "apps/cli/request.hpp"
#include "apps/launcher/layout.hpp"
#include "hotlu/types.hpp"

namespace hotlu::cli {

/// What one host has for its ranks.
struct HostCapacity {
  double bytes = 0;
  int ranks = std::numeric_limits<int>::max();  ///< At most; by default it holds the whole job.
};

Setup setup_for(const JobOptions& job, const launcher::Layout& layout);
Options options_for(const JobOptions& job, const launcher::Layout& layout);

/// Throws Error (bad_input) for a bad setting or variable.
void check_settings(const JobOptions& job, const launcher::Layout& layout);

/// An estimate.
double bytes_of_rank(const SystemSize& shape, const Options& options, Precision precision);

/// Throws Error (refused), with the memory needed and at hand, unless the host's ranks fit.
void check_memory(const SystemSize& shape, const Options& options, Precision precision,
                  const HostCapacity& capacity);

/// Raises the soft limit on open files for an mpirun that starts this many ranks here.
/// Throws Error (refused) if the hard limit is too low.
void allow_open_files(int ranks);

}  // namespace hotlu::cli
