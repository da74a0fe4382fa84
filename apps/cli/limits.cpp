#include "apps/cli/limits.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "apps/cli/files.hpp"
#include "apps/cli/wording.hpp"
#include "apps/trace/merge.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::cli {

Setup setup_for(const JobRequest& job, const launcher::Layout& layout) {
  return {.workers = layout.workers,
          .spares = layout.spares,
          .faults = job.faults,
          .trace_prefix = trace::part_prefix(job.trace)};
}

Options options_for(const JobRequest& job, const launcher::Layout& layout) {
  return {.grid = layout.grid,
          .checksums = layout.checksums,
          .nb = job.nb.value_or(0),
          .recovery = job.recovery,
          .estimate_condition = false};
}

void check_settings(const JobRequest& job, const launcher::Layout& layout) {
  if (is_stream_output(job.trace)) {
    throw Error(Status::bad_input, "--trace needs a regular file, and " + job.trace + " is none");
  }
  validate(setup_for(job, layout), options_for(job, layout), layout.ranks(), 0);
}

void check_memory(const Shape& shape, const Options& options, const Room& room) {
  // A spare holds nothing until it takes the place of a dead rank.
  const int ranks =
      std::min(room.ranks, options.grid.rows * (options.grid.cols + options.checksums));
  const double needed = ranks * bytes_per_rank(shape.n, shape.nrhs, shape.is_complex, options);
  if (needed <= room.bytes) return;
  throw Error(Status::refused,
              fmt::format("N = {} needs {} of memory on a host with {}, but only {} is available",
                          shape.n, in_bytes(needed), counted(ranks, "rank"), in_bytes(room.bytes)));
}

}  // namespace hotlu::cli
