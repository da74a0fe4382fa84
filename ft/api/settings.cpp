#include "ft/api/settings.hpp"

#include <array>
#include <cstdlib>
#include <limits>

#include "ft/injection/injector.hpp"
#include "ft/job/handover.hpp"
#include "hotlu/detail/lu_sizes.hpp"
#include "hotlu/detail/numbers.hpp"

namespace hotlu::ft {
namespace {

using codelets::Priorities;

constexpr Index kLeastSegment = 32 << 10;  // Bytes. A shorter message is mostly latency.
constexpr Index kWidestProductTile = 512;
constexpr Index kLargestOrder = std::numeric_limits<int>::max() / 4;  // BLAS counts rows in int.

struct PriorityName {
  const char* variable;
  const char* setting;
  Index Priorities::*level;
};
constexpr std::array<PriorityName, 6> kPriorityNames{{
    {"HOTLU_PRIORITY_PANEL", "priority_panel", &Priorities::panel},
    {"HOTLU_PRIORITY_SWAP", "priority_swap", &Priorities::swap},
    {"HOTLU_PRIORITY_TRSM", "priority_trsm", &Priorities::trsm},
    {"HOTLU_PRIORITY_UPDATE", "priority_update", &Priorities::update},
    {"HOTLU_PRIORITY_CHECKSUM", "priority_checksum", &Priorities::checksum},
    {"HOTLU_PRIORITY_REBUILD", "priority_rebuild", &Priorities::rebuild},
}};

void require(bool holds, const std::string& message) {
  if (!holds) throw Error(Status::bad_input, message);
}

template <class T>
std::optional<T> from_environment(const char* name, T least, const std::string& expected) {
  const char* const text = std::getenv(name);
  if (text == nullptr || *text == '\0') return {};
  const std::optional<T> value = parse_number<T>(text);
  require(value && *value >= least, name + (" must be " + expected + ", not '") + text + "'");
  return value;
}

std::optional<SlowRanks> slow_ranks_from_environment() {
  constexpr std::array<std::string_view, 3> kNames{"ignore", "name", "replace"};
  const char* const text = std::getenv("HOTLU_SLOW_RANKS");
  if (text == nullptr || *text == '\0') return {};
  const auto* const found = std::ranges::find(kNames, text);
  require(found != kNames.end(),
          std::string("HOTLU_SLOW_RANKS must be ignore, name or replace, not '") + text + "'");
  return static_cast<SlowRanks>(found - kNames.begin());
}

// Ranks with a tile more than others cost about 1.5 nb max(P, Q) / n of the time, as the timed
// simulator shows, and short products about 12 / nb. This tile size makes the sum of both least.
double even_tile_size(double n, Grid grid) {
  return std::sqrt(8 * n / std::max(grid.rows, grid.cols));
}

// The largest tile size at which a rank's buffers should fit in a quarter of its share of the
// matrix and 120 MB.
double affordable_tile_size(double n, const Options& options, bool is_single) {
  const double allowance = 120e6 / (is_single ? sizeof(float) : sizeof(double));
  return (n * n / options.grid.rows / options.grid.cols / 4 + allowance) /
         (buffer_panels(options, kDefaultLookahead) * n);
}

// Larger tiles make faster updates and slower panels, whose share of the work is nb / n. Every
// slot should also have a few tile columns.
Index choose_tile_size(Index n, const Options& options, bool is_single, Scale scale) {
  const auto order = static_cast<double>(std::max(n, Index{1}));
  const Index balanced = std::lround(0.4 * std::cbrt(order)) * 32;
  const double most =
      std::min(affordable_tile_size(order, options, is_single),
               scale == Scale::large ? even_tile_size(order, options.grid) + 16 : HUGE_VAL);
  const Index rounded = static_cast<Index>(most) / 32 * 32;
  const Index spread = n / (Index{4} * options.grid.cols) / 8 * 8;
  const Index nb =
      std::clamp(std::min({balanced, std::max(rounded, Index{128}), spread}), Index{8}, Index{384});
  if (scale != Scale::crowded || options.checksums == 0 || nb < 64) return nb;
  // On shared cores the checksums take time, and that of a short last group as much as any.
  // Their many columns have small shares, beside which tiles of 128 may take too much memory.
  const Index affordable = most < 128 ? 96 : static_cast<Index>(most);
  const Index widest = std::min({balanced, affordable, spread + 8, Index{384}}) / 8 * 8;
  const Index tiles = ceil_div(n, widest * options.grid.cols) * options.grid.cols;
  return ceil_div(n, 8 * tiles) * 8;
}

// A panel of a tall matrix is a large part of it, so memory bounds the tile size much sooner. The
// size is then lowered to one that leaves little padding.
Index choose_tall_tile_size(Index rows, Index n, const Options& options, bool is_single,
                            Scale scale) {
  constexpr double kPanelsHeld = 4;
  const double own_rows = static_cast<double>(rows) / options.grid.rows;
  const double allowance = 120e6 / (is_single ? sizeof(float) : sizeof(double));
  const double affordable =
      (static_cast<double>(n) / options.grid.cols / 4 + allowance / own_rows) / kPanelsHeld;
  const Index nb = std::min(choose_tile_size(n, options, is_single, scale),
                            std::max(static_cast<Index>(affordable), Index{8}));
  return nb >= 64 ? nb / 8 * 8 : ceil_div(n, ceil_div(std::max(n, Index{1}), nb));
}

// The tile columns of a product's B are as narrow as it takes to give all slots the same load, and
// no wider than `most`. But a very wide B does not get many groups.
Index choose_further_nb(Index cols, Index most, Grid grid) {
  constexpr Index kMostGroups = 256;
  const Index groups = std::min(ceil_div(cols, most * grid.cols), kMostGroups);
  return ceil_div(cols, groups * grid.cols);
}

// The widest that a tile column of B may be: as wide as a step is deep, unless the tile columns of
// B and C would then have few entries.
Index choose_most_further_nb(ProductShape shape, Index nb, Grid grid) {
  constexpr Index kFewEntries = 1 << 16;
  const Index rows = ceil_div(shape.m + shape.k, grid.rows);
  return std::max(std::min(nb, kWidestProductTile),
                  std::min(kFewEntries / rows, shape.n / (Index{4} * grid.cols)));
}

// The depth of a product's steps. This is the depth of least time by a rough model, in operations:
// a rank's arithmetic, which is slower in short products, and a price for each entry of memory and
// for each step. Only a thin product, whose steps would otherwise have next to no work, gets very
// deep ones.
Index choose_tile_size(ProductShape shape, Grid grid) {
  const auto real = [](Index count) { return static_cast<double>(count); };
  const double rows = real(shape.m) / grid.rows;
  const double cols = real(shape.n) / grid.cols;
  const auto cost = [&](Index nb) {
    const double entries_of_a = rows * real(nb * ceil_div(ceil_div(shape.k, nb), grid.cols));
    const double first_panel = grid.cols > 1 ? 200 * rows * real(nb) : 0;
    return 2 * rows * real(shape.k) * cols * (1 + 12 / real(nb)) + 40 * entries_of_a + first_panel +
           2e6 * real(ceil_div(shape.k, nb));
  };
  const Index spread = std::max({shape.m, shape.k, shape.n}) / (Index{4} * grid.cols);
  const auto thin = static_cast<Index>(std::min(0x1p19 / (rows + cols), 0x1p14));
  Index best = 8;
  for (Index nb = 16; nb <= std::min(spread, std::max(kWidestProductTile, thin)); nb += 8) {
    if (cost(nb) <= cost(best)) best = nb;
  }
  return best;
}

// Wide updates pack the panel less often. But a restore pins whole chunks, and needs other chunks
// that can go on meanwhile, unless the waiting ranks leave their cores to others.
Index choose_chunk(const Tiling& tiling, Index checksums, Index least_chunks, Scale scale) {
  constexpr Index kMostColumns = 4096;
  const Index groups = std::max(tiling.groups().size(), Index{1});
  const Index widest = std::clamp(kMostColumns / tiling.nb, Index{1}, Index{16});
  const Index for_restores = checksums == 0 || scale == Scale::crowded ? 1
                             : scale == Scale::large                   ? 10
                                                                       : 2;
  return ceil_div(groups, std::max({ceil_div(groups, widest), for_restores, least_chunks}));
}

// The chunk at the front is nearly used up, so each further worker needs two more updates. With
// several process rows, some updates are always waiting for their rows of U.
Index choose_concurrent_updates(const Tiling& tiling, Index workers) {
  return 2 * workers - 1 + (tiling.process_rows == 1 ? 0 : 2);
}

// Putting the segments together costs a copy, which pays only where the tree of slots is deep.
Index choose_panel_segment(const Tiling& tiling, Scale scale) {
  return tiling.group_width >= 6 && scale != Scale::crowded ? 4 * kLeastSegment
                                                            : std::numeric_limits<Index>::max();
}

// A restore takes the time of one share and of Q segments. A segment should also stay in the cache.
// A share gets `per_slot` Q segments. The result is in items of the given size, of which a tile
// column has `items`.
Index choose_sum_segment(const Tiling& tiling, Index items, Index item_bytes, Index per_slot) {
  const Index segments = per_slot * tiling.group_width;
  const Index of_share = std::min(tiling.groups().size(), segments) * items / segments;
  const Index least = ceil_div(kLeastSegment, item_bytes);
  return std::min(std::max(std::min(of_share, (Index{2} << 20) / item_bytes), least), items);
}

// A source of a restore may copy two tile columns, or as many as fit in 16 MiB. On shared cores one
// will do, since a rank that waits leaves its core to the restore.
Index choose_snapshots(const Tiling& tiling, Index column_bytes, Scale scale) {
  return std::max(Index{scale == Scale::crowded ? 1 : 2},
                  (Index{16} << 20) / (column_bytes * tiling.nb));
}

}  // namespace

Settings::Settings(const Setup& setup, Index ranks, bool is_open) : ranks_(ranks) {
  require(setup.workers >= 0, "the number of workers must not be negative");
  require(setup.spares >= 0, "the number of spares must not be negative");
  for (const auto& [variable, setting, level] : kPriorityNames) {
    priorities.*level = from_environment(variable, std::numeric_limits<Index>::min(), "an integer")
                            .value_or(priorities.*level);
  }
  const std::string count = "a whole number, 0 or more";
  lookahead_ = from_environment("HOTLU_LOOKAHEAD", Index{0}, count);
  session.rebuild_workers =
      from_environment("HOTLU_REBUILD_WORKERS", 0, count).value_or(session.rebuild_workers);
  const std::string time = "a time in seconds, 0.001 or more";
  auto& [heartbeat, stuck, slow_ranks] = session.vigilance;
  heartbeat = from_environment("HOTLU_HEARTBEAT_TIMEOUT", 1e-3, time).value_or(heartbeat);
  stuck = from_environment("HOTLU_STUCK_TIMEOUT", 1e-3, time).value_or(stuck);
  slow_ranks = slow_ranks_from_environment().value_or(setup.slow_ranks);
  session.make_algorithm = [levels = priorities](Session& of_rank, const Problem& problem) {
    return make_algorithm(of_rank, problem, levels);
  };
  const char* const kernels = std::getenv("HOTLU_KERNELS");
  const std::string choice = kernels == nullptr ? "" : kernels;
  require(choice.empty() || choice == "own" || choice == "avx2" || choice == "blas",
          "HOTLU_KERNELS must be own, avx2 or blas, not '" + choice + "'");
  for (const std::string& spec : setup.faults)
    faults.push_back(parse_fault(spec, is_open ? std::numeric_limits<Index>::max() : ranks));
  if (faults.empty()) return;
  session.make_hooks = [all = faults](runtime::Engine& engine) {
    return std::make_unique<Injector>(
        all, engine.peers().self(), runtime::now(),
        [&engine](int signal) { engine.raise_after_sending(signal); });
  };
}

// Tiles that the caller has made small stand for a large job, as on an emulated cluster.
Scale Settings::scale_of(const Options& options) const {
  constexpr Index kMany = 8;
  const Index ranks = Index{options.grid.rows} * options.grid.cols;
  const Index processors = common_processors.value_or(kMany);
  if (processors < std::min(ranks, kMany) && (options.nb == 0 || options.nb >= 96))
    return Scale::crowded;
  return ranks >= kMany ? Scale::large : Scale::small;
}

Problem Settings::problem(const Options& options, Index rows, Index n, Index workers,
                          bool is_single) const {
  const bool is_qr = options.method == Method::qr;
  const Scale scale = scale_of(options);
  const Index nb = options.nb > 0 ? options.nb
                   : is_qr        ? choose_tall_tile_size(rows, n, options, is_single, scale)
                                  : choose_tile_size(n, options, is_single, scale);
  Tiling tiling{n, std::clamp(nb, Index{1}, std::max(n, Index{1})), options.grid.rows,
                options.grid.cols};
  if (is_qr) tiling = tiling.with_rows(rows);
  return complete({{tiling}, ProblemKind::factorization}, options, tiling.local_rows(Row(0)), 0,
                  workers);
}

Problem Settings::product(const Options& options, ProductShape shape, Index workers) const {
  const Index nb = options.nb > 0 ? options.nb : choose_tile_size(shape, options.grid);
  const Index widest = options.nb > 0 ? nb : choose_most_further_nb(shape, nb, options.grid);
  const Tiling inner{shape.k, std::min(nb, shape.k), options.grid.rows, options.grid.cols};
  return complete(
      {{inner, shape.n, choose_further_nb(shape.n, widest, options.grid)}, ProblemKind::product},
      options, ceil_div(shape.m, options.grid.rows), inner.rows_without_padding(Row(0)), workers);
}

Problem Settings::storage(const Options& options, Index rows, Index cols, Index nb) const {
  const Index width = nb > 0 ? nb : even_rows(cols, options.grid.cols).nb;
  const Tiling no_steps{0, std::min(width, cols), options.grid.rows, options.grid.cols};
  return complete({{no_steps, cols, no_steps.nb}, ProblemKind::storage}, options, 0,
                  ceil_div(rows, options.grid.rows), 1);
}

Problem Settings::complete(Problem problem, const Options& options, Index rows, Index further_rows,
                           Index workers) const {
  // Only in a factorization do the columns to update get fewer. Else the chunks stay as they begin.
  const bool shrinks = problem.kind == ProblemKind::factorization;
  const Tiling updated = shrinks ? problem.tiling : problem.further();
  const Index column_bytes = std::max(rows, Index{1}) * Index{sizeof(double)};
  const Scale scale = scale_of(options);
  problem.protection.checksums = options.checksums;
  problem.tuning.lookahead =
      std::min(lookahead_.value_or(options.lookahead.value_or(kDefaultLookahead)), kLargestOrder);
  problem.tuning.concurrent_updates = choose_concurrent_updates(updated, workers);
  problem.tuning.chunk = choose_chunk(updated, options.checksums,
                                      shrinks ? 1 : problem.tuning.concurrent_updates, scale);
  problem.tuning.splits_last_group = options.checksums > 0 && scale != Scale::crowded;
  problem.protection.recovery = options.recovery;
  problem.protection.verifies = options.verify.value_or(options.checksums > 0);
  problem.tuning.update_pieces = scale == Scale::large ? 8 : 1;
  problem.tuning.panel_segment = choose_panel_segment(updated, scale);
  // A product's restore competes with panels that never shrink. Each message may wait behind a
  // panel, so it takes fewer segments. On shared cores a pipeline gains nothing.
  const Index per_slot = scale == Scale::crowded ? 1 : shrinks ? 8 : 2;
  problem.tuning.sum_segment =
      choose_sum_segment(problem.tiling, problem.tiling.nb, column_bytes, per_slot);
  // The memory of a product may be asked for at sizes that no job can have.
  const Index entries = std::clamp(further_rows, Index{1}, kLargestOrder) *
                        std::min(problem.further_nb, Index{1} << 16);
  problem.tuning.further_segments =
      ceil_div(entries, choose_sum_segment(problem.further(), entries, sizeof(double), per_slot));
  if (shrinks)
    problem.tuning.snapshots =
        choose_snapshots(updated, column_bytes, scale);  // Constant columns need none.
  return problem;
}

std::map<std::string, std::int64_t> Settings::in_force(Index lookahead) const {
  std::map<std::string, std::int64_t> values{{"lookahead", lookahead},
                                             {"rebuild_workers", session.rebuild_workers}};
  for (const auto& [variable, setting, level] : kPriorityNames) values[setting] = priorities.*level;
  return values;
}

// As measured. Parts of panels and copies for a restore have N / P rows. With several process rows
// there are also the copies of U and of swapped rows, with N / Q columns.
double buffer_panels(const Options& options, Index lookahead) {
  const auto tall = static_cast<double>(6 + lookahead + (options.checksums > 0 ? 2 : 0));
  const double wide = options.grid.rows > 1 && options.method != Method::qr ? 6 : 0;
  return tall / options.grid.rows + wide / options.grid.cols;
}

void Settings::check(const Options& options, Index n) const {
  const auto [rows, cols] = options.grid;
  const std::string grid = std::to_string(rows) + 'x' + std::to_string(cols);
  require(rows >= 1 && cols >= 1, "the grid " + grid + " is empty");
  require(options.checksums >= 0 && options.checksums <= kMostChecksums,
          "the number of checksums must be from 0 to " + std::to_string(kMostChecksums));
  require(options.method >= Method::lu && options.method <= Method::qr,
          "the method is none of LU, Cholesky and QR");
  require(options.ridge >= 0 && std::isfinite(options.ridge),
          "the ridge must be finite, and not negative");
  require(options.ridge == 0 || options.method == Method::qr, "a ridge is only for least squares");
  require(!options.mixed_precision || options.method != Method::qr,
          "least squares has no mixed precision");
  require(options.nb >= 0, "the tile size must not be negative");
  require(options.lookahead.value_or(0) >= 0, "the lookahead must not be negative");
  require(options.checkpoint_every >= 0, "the time between checkpoints must not be negative");
  require(options.checkpoint_every == 0 || !options.checkpoint.empty(),
          "a time between checkpoints needs a folder for them");
  require(options.checkpoint.empty() ||
              (options.checkpoint != options.factors && options.checkpoint != options.save_factors),
          "the checkpoint and the factors need folders of their own, but both are " +
              options.checkpoint);
  require(n >= 0 && n <= kLargestOrder,
          "the order of the matrix must be at most " + std::to_string(kLargestOrder));
  const Index needed = Index{rows} * (Index{cols} + options.checksums);
  require(needed <= ranks_, "a " + grid + " grid with " + std::to_string(options.checksums) +
                                " checksum slots needs " + std::to_string(needed) +
                                " ranks, and the job has " + std::to_string(ranks_));
}

}  // namespace hotlu::ft
