#include "apps/cli/limits.hpp"

#include <fmt/format.h>
#include <sys/resource.h>

#include <algorithm>

#include "apps/cli/files.hpp"
#include "apps/cli/formatting.hpp"
#include "apps/trace/merge.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::cli {
namespace {

std::string name_of(const SystemSize& shape) {
  if (shape.rows) return fmt::format("least squares with {} x {}", *shape.rows, shape.n);
  if (shape.inner == 0) return fmt::format("a matrix of {} x {}", shape.n, shape.nrhs);
  return shape.inner ? fmt::format("a product of {0} x {1} and {1} x {2}", shape.n, *shape.inner,
                                   shape.nrhs)
                     : fmt::format("N = {}", shape.n);
}

// Under a limit this low, Open MPI may crash before a rank can name the cause.
void check_address_space(const SystemSize& shape, double of_rank) {
  constexpr double openblas_buffer = 128 << 20;
  // At the least. The libraries and shared memory count only for -v.
  constexpr double libraries = 128 << 20;
  for (const auto& [resource, flag] : {std::pair(RLIMIT_AS, 'v'), std::pair(RLIMIT_DATA, 'd')}) {
    const double needed = of_rank + openblas_buffer + (flag == 'v' ? libraries : 0);
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || needed <= static_cast<double>(limit.rlim_cur)) continue;
    throw Error(Status::refused,
                fmt::format("{} needs over {} of address space in each rank, and ulimit -{} {} "
                            "allows {}",
                            name_of(shape), in_bytes(needed), flag, limit.rlim_cur >> 10,
                            in_bytes(static_cast<double>(limit.rlim_cur))));
  }
}

/// A shell's completion adds one, and the library tells folders apart by their names.
std::string without_last_slashes(std::string folder) {
  while (folder.size() > 1 && folder.back() == '/') folder.pop_back();
  return folder;
}

}  // namespace

Setup setup_for(const JobOptions& job, const launcher::Layout& layout) {
  return {.workers = layout.workers,
          .spares = layout.spares,
          .faults = job.faults,
          .trace_prefix = trace::part_prefix(job.trace),
          .slow_ranks = job.keeps_slow ? SlowRanks::name : SlowRanks::replace};
}

Options options_for(const JobOptions& job, const launcher::Layout& layout) {
  return {.grid = layout.grid,
          .checksums = layout.checksums,
          .nb = job.nb.value_or(0),
          .recovery = job.recovery,
          .estimate_condition = false,
          .verify = job.verifies(layout.checksums),
          .checkpoint = without_last_slashes(job.checkpoint),
          .checkpoint_every = job.checkpoint_every.value_or(0),
          .save_factors = without_last_slashes(job.save_factors),
          .factors = without_last_slashes(job.factors),
          .method = job.method,
          .ridge = job.ridge};
}

void check_settings(const JobOptions& job, const launcher::Layout& layout) {
  if (is_stream_output(job.trace)) {
    throw Error(Status::bad_input, "--trace needs a regular file, and " + job.trace + " is none");
  }
  // In a folder, newcomers get ranks beyond the layout's, and a --fail may name those.
  const bool is_open = !job.folder.path.empty();
  Options options = options_for(job, layout);
  options.mixed_precision = job.precision == Precision::mixed;
  if (is_open) options.checkpoint = job.folder.path;
  validate(setup_for(job, layout), options,
           is_open ? std::numeric_limits<int>::max() : layout.ranks(), 0);
}

// The library counts in 64 bits, which would overflow far beyond any matrix that fits in memory. So
// it is asked about a smaller one, and its answer grows as the largest operand does.
double bytes_of_rank(const SystemSize& shape, const Options& options, Precision precision) {
  constexpr Index kMost = Index{1} << 36;
  const auto capped = [&](Index extent) { return std::min(extent, kMost); };
  const auto excess = [&](Index extent) {
    return std::max(1.0, static_cast<double>(extent) / kMost);
  };
  const Index m = shape.rows_of_a(), k = shape.inner.value_or(shape.n), n = shape.nrhs;
  const double growth =
      std::max({excess(m) * excess(k), excess(k) * excess(n), excess(m) * excess(n)});
  return growth * with_scalar(precision, shape.is_complex, [&]<class T>(T) {
           if (!shape.inner) return bytes_per_rank<T>(capped(m), capped(k), capped(n), options);
           const double share_of_c = static_cast<double>(capped(m)) / options.grid.rows *
                                     static_cast<double>(capped(n)) / options.grid.cols * sizeof(T);
           if (k == 0) return share_of_c;
           return bytes_per_rank_to_multiply<T>(capped(m), capped(k), capped(n), options) +
                  (shape.adds_matrix ? share_of_c : 0);
         });
}

void check_memory(const SystemSize& shape, const Options& options, Precision precision,
                  const HostCapacity& capacity) {
  // A spare holds nothing until it takes the place of a dead rank.
  const int ranks =
      std::min(capacity.ranks, options.grid.rows * (options.grid.cols + options.checksums));
  const double of_rank = bytes_of_rank(shape, options, precision);
  const double needed = ranks * of_rank;
  if (needed <= capacity.bytes) return check_address_space(shape, of_rank);
  throw Error(Status::refused,
              fmt::format("{} needs {} of memory on a host with {}, but only {} is available",
                          name_of(shape), in_bytes(needed), counted(ranks, "rank"),
                          in_bytes(capacity.bytes)));
}

// mpirun holds three pipes and a socket for each rank, and hangs if it cannot open them.
void allow_open_files(int ranks) {
  const auto needed = 32 + 4 * static_cast<rlim_t>(ranks);
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = std::clamp(2 * needed, limit.rlim_cur, limit.rlim_max);
  setrlimit(RLIMIT_NOFILE, &limit);
  if (needed <= limit.rlim_cur) return;
  throw Error(Status::refused,
              fmt::format("mpirun needs {} open files for {}, and ulimit -n allows {}", needed,
                          counted(ranks, "rank"), limit.rlim_cur));
}

}  // namespace hotlu::cli
