#include "apps/launcher/layout.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

// Checksums add M / Q to the arithmetic, so a protected grid should have this many columns. Idle
// threads sleep, so a small machine may run more ranks than it has cores to get them.
constexpr int protected_cols = 4;
constexpr int most_ranks_per_core = 64;
constexpr int most_ranks = 10'000'000;

[[noreturn]] void reject(const std::string& cause) { throw Error(Status::bad_input, cause); }

void check(const LayoutRequest& request) {
  const auto within = [](std::optional<int> value, int least, const char* option) {
    if (value && (*value < least || *value > most_ranks)) {
      reject(fmt::format("{} must be from {} to {}, not {}", option, least, most_ranks, *value));
    }
  };
  if (request.grid) {
    within(request.grid->rows, 1, "the rows of --grid");
    within(request.grid->cols, 1, "the columns of --grid");
  }
  within(request.checksums, 0, "--checksums");
  within(request.spares, 0, "--spares");
  within(request.workers, 0, "--workers");
}

std::int64_t ranks_in(Grid grid, int checksums, int spares) {
  return std::int64_t{grid.rows} * (grid.cols + checksums) + spares;
}

/// The grid that uses all ranks; `per_host` counts the ranks on each host. Process rows make row
/// swaps cost messages, so the grid is at least twice as wide as tall. It may be closer to square
/// if whole slots then fit on each host, since a lost host then costs fewer slots.
Grid shape(const std::vector<int>& per_host, int checksums) {
  const int ranks = std::accumulate(per_host.begin(), per_host.end(), 0);
  Grid best{1, ranks - checksums};
  for (int rows = 2; rows <= ranks / rows; ++rows) {
    const int slots = ranks / rows, cols = slots - checksums;
    const auto holds_whole_slots = [&](int here) { return here % rows == 0; };
    const auto is_part_of_a_slot = [&](int here) {
      return here == per_host[0] && rows % here == 0;
    };
    if (ranks % rows != 0 || cols < std::max(rows, checksums > 0 ? protected_cols : 1)) continue;
    const bool flat = slots >= 2 * rows;
    if (std::all_of(per_host.begin(), per_host.end(), holds_whole_slots)
            ? flat || per_host.size() > 1
            : flat && std::all_of(per_host.begin(), per_host.end(), is_part_of_a_slot)) {
      best = {rows, cols};
    }
  }
  return best;
}

/// The grid with the most ranks in which no host has ranks in more slots than may be lost. `usual`
/// is kept if it is such a grid, or if there is none: that takes three hosts and a checksum.
Grid surviving_a_host(Grid usual, const std::vector<int>& per_host, int checksums) {
  if (per_host.size() < 3 || checksums == 0) return usual;
  const int most = *std::max_element(per_host.begin(), per_host.end());
  if (most <= usual.rows * checksums) return usual;
  Grid best{0, 0};
  for (int rows = 1; rows <= most; ++rows) {
    int slots = 0;
    for (const int here : per_host) slots += std::min(checksums, here / rows);
    const Grid grid{rows, slots - checksums};
    // With too few slots the other hosts would not keep the majority.
    if (slots > 2 * std::min(checksums, most / rows) &&
        grid.rows * grid.cols > best.rows * best.cols)
      best = grid;
  }
  return best.cols > 0 ? best : usual;
}

Grid grid_for_cores(const std::vector<int>& cores, int checksums, int workers) {
  std::vector<int> per_host;
  per_host.reserve(cores.size());
  for (const int here : cores) per_host.push_back((here + workers - 1) / workers);
  check_rank_count(std::accumulate(per_host.begin(), per_host.end(), std::int64_t{0}), cores);
  Grid grid = shape(per_host, checksums);

  // On several hosts, add no columns that would make one host hold more slots than may be lost.
  const std::int64_t room = cores.size() == 1 ? protected_cols * std::int64_t{checksums}
                                              : (std::ssize(cores) - 1) * checksums;
  grid.cols =
      std::max({grid.cols, 1, static_cast<int>(std::min<std::int64_t>(protected_cols, room))});
  // A host may run a few ranks more than it needs, so that each of its slots is whole.
  if (checksums > 0 && std::ranges::max(per_host) > grid.rows * checksums) {
    for (int& here : per_host) here = (here + checksums - 1) / checksums * checksums;
  }
  return surviving_a_host(grid, per_host, checksums);
}

}  // namespace

Grid parse_grid(std::string_view text) {
  const std::vector<std::string_view> parts = split(text, "xX");
  const Grid grid{parse_number<int>(parts.front()).value_or(0),
                  parse_number<int>(parts.back()).value_or(0)};
  if (parts.size() != 2 || grid.rows < 1 || grid.cols < 1) {
    reject(
        fmt::format("--grid must be PxQ with P and Q at least 1, such as 2x3, not \"{}\"", text));
  }
  return grid;
}

void check_rank_count(std::int64_t ranks, const std::vector<int>& cores) {
  if (ranks < 1) reject(fmt::format("a job needs at least one rank, not {}", ranks));
  const std::int64_t total = std::accumulate(cores.begin(), cores.end(), std::int64_t{0});
  if (const auto most = std::min<std::int64_t>(total * most_ranks_per_core, most_ranks);
      ranks > most) {
    reject(
        fmt::format("the job's grid, checksums and spares come to {} ranks, and {} cores can "
                    "run no more than {}",
                    ranks, total, most));
  }
}

Layout layout_for_cores(const LayoutRequest& request, const std::vector<int>& cores,
                        int worker_limit) {
  check(request);
  Layout layout{.checksums = request.checksums.value_or(1), .workers = request.workers.value_or(0)};
  layout.spares = request.spares.value_or(layout.checksums);
  const int workers = layout.workers > 0 ? std::min(layout.workers, worker_limit) : worker_limit;
  layout.grid = request.grid ? *request.grid : grid_for_cores(cores, layout.checksums, workers);
  check_rank_count(ranks_in(layout.grid, layout.checksums, layout.spares), cores);
  return layout;
}

// A checksum adds 1 / Q to the time. Each further rank copies and packs every panel anew, which was
// measured to add about 128 Q / N. Below an order of 6000 the gain is lost in starting the ranks.
int columns_on_few_cores(std::int64_t order) {
  const auto best = static_cast<int>(std::lround(std::sqrt(static_cast<double>(order) / 128)));
  return order < 6000 ? protected_cols : std::min(best, 12);
}

Layout layout_for_domains(const LayoutRequest& request, const std::vector<int>& per_domain) {
  Layout layout{request.grid.value_or(Grid{}), request.checksums.value(), request.spares.value()};
  const int ranks = std::accumulate(per_domain.begin(), per_domain.end(), 0);
  if (request.grid || ranks <= layout.checksums + 1) return layout;
  // With three domains or more, surviving the loss of one comes before having spares.
  const int busy = std::max(ranks - layout.spares, layout.checksums + 1);
  layout.grid =
      per_domain.size() < 3 || layout.checksums == 0
          ? shape({busy}, layout.checksums)
          : surviving_a_host(shape(per_domain, layout.checksums), per_domain, layout.checksums);
  return layout;
}

Layout layout_for_ranks(const LayoutRequest& request, int ranks) {
  check(request);
  const Grid smallest = request.grid.value_or(Grid{});
  const int spares = request.spares.value_or(0);
  const int checksums = request.checksums.value_or(ranks_in(smallest, 1, spares) <= ranks ? 1 : 0);
  const std::int64_t needed = ranks_in(smallest, checksums, spares);
  if (needed > ranks || (needed < ranks && request.grid && request.spares)) {
    reject(fmt::format(
        "a {}x{} grid with --checksums {} and --spares {} takes {} ranks, but the job has {}",
        smallest.rows, smallest.cols, checksums, spares, needed, ranks));
  }
  const Grid grid = request.grid ? *request.grid : shape({ranks - spares}, checksums);
  return {grid, checksums, ranks - static_cast<int>(ranks_in(grid, checksums, 0)),
          request.workers.value_or(0)};
}

}  // namespace hotlu::launcher
