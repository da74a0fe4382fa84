// `hotlu hpl`: the series of tests that an HPL.dat asks for.
#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <iostream>

#include "apps/cli/commands.hpp"
#include "apps/cli/formatting.hpp"
#include "apps/cli/job_launcher.hpp"
#include "apps/cli/rank_runner.hpp"
#include "apps/formats/hpl_dat.hpp"
#include "apps/hpl/matrix.hpp"
#include "apps/hpl/printout.hpp"
#include "hotlu/detail/numbers.hpp"

namespace hotlu::cli {
namespace {

using formats::HplDat;
using formats::HplRun;

HplDat read_settings(const Input& input, const JobOptions& job) {
  HplDat settings = formats::read_hpl_dat(input.path, input.name);
  if (job.layout.grid) settings.grids = {*job.layout.grid};
  if (job.nb) settings.nbs = {*job.nb};
  return settings;
}

Files files_of(const Input& input, const HplDat& settings) {
  return {{input.path}, {settings.device == HplDat::Device::file ? settings.output_file : ""}};
}

int list_runs(const HplDat& settings) {
  for (std::int64_t i = 0; i < settings.run_count() && std::cout; ++i) {
    std::cout << hpl::describe(settings.run(i)) << '\n';
  }
  if (!std::cout.flush()) throw Error(Status::refused, "cannot write to standard output");
  return 0;
}

/// The report, on the device that HPL.dat names. A rank that takes over may print a part again.
class HplPrinter {
 public:
  using Output = std::function<void(int part, const std::string& text)>;

  explicit HplPrinter(const HplDat& settings, Output output = launcher::give_output)
      : device_(settings.device), path_(settings.output_file), output_(std::move(output)) {}

  void print(const std::string& text) const {
    if (device_ == HplDat::Device::standard_output) return output_(parts_, text);
    if (device_ == HplDat::Device::standard_error) {
      std::cerr << text;
      return;
    }
    std::error_code ignored;  // There may be no file yet.
    if (!is_stream_output(path_)) std::filesystem::resize_file(path_, bytes_, ignored);
    if (!(std::ofstream(path_, std::ios::app) << text << std::flush)) {
      throw Error(Status::refused, fmt::format("cannot write {}: {}", path_, std::strerror(errno)));
    }
  }

  /// All ranks call this with the part that was printed.
  void advance(const std::string& text) {
    ++parts_;
    bytes_ += text.size();
  }

 private:
  HplDat::Device device_;
  std::string path_;
  Output output_;
  int parts_ = 0;
  std::uintmax_t bytes_ = 0;
};

Options options_of(const HplRun& run, const JobOptions& job, int checksums) {
  Options options = options_for(job, {.grid = run.grid, .checksums = checksums});
  options.nb = run.nb;
  options.lookahead = run.depth;
  return options;
}

std::int64_t ranks_of(Grid grid, int checksums) {
  return std::int64_t{grid.rows} * (std::int64_t{grid.cols} + checksums);
}

/// As many of the `wanted` checksums as `ranks` allow; negative if the grid itself does not fit.
int checksums_within(int ranks, Grid grid, int wanted) {
  return std::min(wanted, ranks / grid.rows - grid.cols);
}

/// Skipped tests do not count against a series, unless no test was run.
Outcome outcome_of_nothing_run(const Error& reason) {
  return {.status = reason.status(),
          .message = notice(std::string("every test was skipped: ") + reason.what())};
}

class HplSeries {
 public:
  HplSeries(RankRunner& runner, const JobOptions& job, const HplDat& settings, int checksums)
      : runner_(runner),
        job_(job),
        settings_(settings),
        checksums_(checksums),
        printer_(settings, std::bind_front(&RankRunner::give_output, &runner)) {}

  Outcome run() {
    print(hpl::preamble(settings_, versions().hotlu));
    std::optional<Error> last_skip;
    for (std::int64_t i = 0; i < settings_.run_count() && !is_stopped_; ++i) {
      const HplRun run = settings_.run(i);
      std::string text;
      try {
        text = test(run);
      } catch (const Error& error) {
        if (error.status() == Status::evicted) throw;
        last_skip = error;
        ++counts_.skipped;
        text = hpl::test_notice(run, "SKIPPED", error.what());
      }
      print(text);
    }
    Result whole;
    runner_.observer().add_later_failures(whole);
    print(hpl::closing(counts_, settings_.threshold > 0) +
          hpl::culprits(lost_ranks(), whole.resent));
    return tests_.empty() && last_skip ? outcome_of_nothing_run(*last_skip) : outcome();
  }

 private:
  void print(const std::string& text) {
    printer_.advance(runner_.on_one_rank([&] {
      printer_.print(text);
      return text;
    }));
  }

  /// Also those that were lost after the last test that was run.
  std::vector<hpl::LostRank> lost_ranks() const {
    std::vector<hpl::LostRank> lost = lost_;
    Result all;
    for (const hpl::LostRank& known : lost) all.failures.push_back(known.failure);
    runner_.observer().add_later_failures(all);
    for (std::size_t i = lost.size(); i < all.failures.size(); ++i)
      lost.push_back({all.failures[i], counts_.all()});
    return lost;
  }

  /// An unprotected series ends at its first culprit. So does one that could not drop it.
  bool ends_the_series(const Result& result, int checksums) {
    if (result.status != Status::unrecoverable) return false;
    const auto name_it = [&] {
      const std::vector<int> alive = runner_.solver().survivors();
      for (const Failure& failure : result.failures) {
        if (failure.cause == Cause::corrupt &&
            (checksums == 0 || std::ranges::binary_search(alive, failure.rank)))
          return std::to_string(failure.rank);
      }
      return std::string();
    };
    return !runner_.on_one_rank(name_it).empty();
  }

  /// Deaths in earlier tests may have left too few ranks for all the checksums.
  launcher::Layout layout_of(const HplRun& run) {
    const Grid grid = run.grid;
    Solver& solver = runner_.solver();
    const auto count = [&] { return std::to_string(solver.survivors().size()); };
    const int alive = parse_number<int>(runner_.on_one_rank(count)).value();
    const int checksums = checksums_within(alive, grid, checksums_);
    if (checksums < 0) {
      // The launcher starts no ranks for a grid whose tests exceed the memory.
      runner_.check_memory({std::max<Index>(run.n, 1)}, options_of(run, job_, checksums_));
      const bool through_deaths = ranks_of(grid, 0) <= solver.size();
      if (through_deaths) status_ = Status::unrecoverable;
      throw Error(through_deaths ? Status::unrecoverable : Status::bad_input,
                  fmt::format("a {}x{} grid needs {} ranks, and the job has {}", grid.rows,
                              grid.cols, ranks_of(grid, 0), alive));
    }
    return {grid, checksums, alive - static_cast<int>(ranks_of(grid, checksums))};
  }

  /// Returns its part of the report. Throws if it cannot be run.
  std::string test(const HplRun& run) {
    const launcher::Layout layout = layout_of(run);
    const Options options = options_of(run, job_, layout.checksums);
    const std::time_t started = std::time(nullptr);
    Solution<double> solution{{.nb = run.nb, .redundancy_left = layout.checksums}};
    if (run.n > 0) {
      runner_.check_memory({run.n}, options);
      solution = runner_.solve_random({run.n}, options, settings_.threshold);
    } else if (settings_.threshold > 0) {
      solution.residual = 0;
    }
    tests_.push_back(
        report_of(solution, {run.n}, layout, job_, job_.nb ? NbSource::flag : NbSource::hpl_dat));
    const bool passed = solution.status == Status::solved;
    ++(passed ? counts_.passed : counts_.failed);
    for (const Failure& failure : solution.failures) lost_.push_back({failure, counts_.all()});
    is_stopped_ = ends_the_series(solution, layout.checksums);
    status_ = std::max(status_, solution.status);
    if (!passed && solution.status != Status::inaccurate) {
      cause_ = ": " + solution.message;
      return hpl::test_notice(run, "FAILED", solution.message);
    }
    const std::time_t ended = std::time(nullptr);
    const Norms x = norms_of(solution.x);
    // It takes a pass over A, and only a failed test shows it.
    const double norm1_a =
        passed ? 0 : norms_of(runner_.solver().gather<double>(hpl::column_norms(run.n))).largest;
    return hpl::test_result(run, {.seconds = solution.seconds,
                                  .started = started,
                                  .ended = ended,
                                  .residual = solution.residual,
                                  .passed = passed,
                                  .norm_a = solution.norm_a,
                                  .norm1_a = norm1_a,
                                  .norm_b = norms_of(hpl::random_vector(run.n)).largest,
                                  .norm_x = x.largest,
                                  .norm1_x = x.sum});
  }

  /// The report is the last test's, with the status and the failures of the whole series.
  Outcome outcome() const {
    Report report = tests_.back();
    report.tests = tests_;
    report.result.status = status_;
    report.result.failures.clear();
    for (const hpl::LostRank& lost : lost_) report.result.failures.push_back(lost.failure);
    for (const Report& test : tests_)
      report.result.fell_back = report.result.fell_back || test.result.fell_back;
    if (status_ == Status::solved) return {.report = report};
    const std::string series = counted(settings_.run_count(), "test");
    report.result.message =
        is_stopped_ ? fmt::format("stopped in test {}, of {}{}", counts_.all(), series, cause_)
                    : fmt::format("{} failed and {} skipped, of {}{}", counts_.failed,
                                  counts_.skipped, series, cause_);
    return {.status = status_, .report = report, .message = notice(report.result.message)};
  }

  RankRunner& runner_;
  const JobOptions& job_;
  const HplDat& settings_;
  int checksums_;
  HplPrinter printer_;
  hpl::TestCounts counts_;
  std::vector<Report> tests_;
  std::vector<hpl::LostRank> lost_;
  bool is_stopped_ = false;
  Status status_ = Status::solved;
  std::string cause_;
};

/// Why this machine cannot hold the run, if it cannot.
std::optional<Error> memory_refusal(const JobLauncher& job_launcher, const HplRun& run,
                                    const JobOptions& job) {
  try {
    job_launcher.check_memory({std::max<Index>(run.n, 1)},
                              options_of(run, job, job.layout.checksums.value_or(1)), job);
    return std::nullopt;
  } catch (const Error& error) {
    return error;
  }
}

/// The layout with the most ranks, among the grids on which some test fits in memory.
std::optional<launcher::Layout> widest_layout(const JobLauncher& job_launcher,
                                              const HplDat& settings, const JobOptions& job) {
  std::optional<launcher::Layout> widest;
  for (const Grid grid : settings.grids) {
    const HplRun smallest{.n = *std::min_element(settings.ns.begin(), settings.ns.end()),
                          .nb = *std::min_element(settings.nbs.begin(), settings.nbs.end()),
                          .grid = grid};
    if (memory_refusal(job_launcher, smallest, job)) continue;
    launcher::LayoutRequest request = job.layout;
    request.grid = grid;
    const launcher::Layout layout = job_launcher.layout_for(request);
    if (!widest || layout.ranks() > widest->ranks()) widest = layout;
  }
  return widest;
}

/// The report of a series of which no test fits, without starting ranks only to say so.
int skip_all(const JobLauncher& job_launcher, const HplDat& settings, const JobOptions& job) {
  HplPrinter printer(settings);
  const auto print = [&](const std::string& text) {
    printer.print(text);
    printer.advance(text);
  };
  Error reason(Status::refused, "there is too little memory");
  print(hpl::preamble(settings, versions().hotlu));
  for (std::int64_t i = 0; i < settings.run_count(); ++i) {
    reason = memory_refusal(job_launcher, settings.run(i), job).value_or(reason);
    print(hpl::test_notice(settings.run(i), "SKIPPED", reason.what()));
  }
  print(hpl::closing({.skipped = settings.run_count()}, settings.threshold > 0));
  const Outcome outcome = outcome_of_nothing_run(reason);
  launcher::give_verdict({.status = outcome.status, .message = outcome.message});
  return static_cast<int>(outcome.status);
}

/// The layout of the grid that keeps most of the ranks busy. The others are spares in every test.
launcher::Layout layout_within(int ranks, const HplDat& settings, const JobOptions& job,
                               int checksums) {
  launcher::Layout widest{.spares = ranks - 1, .workers = job.layout.workers.value_or(0)};
  for (const Grid grid : settings.grids) {
    const int allowed = checksums_within(ranks, grid, checksums);
    if (allowed < 0) continue;
    const int spares = ranks - static_cast<int>(ranks_of(grid, allowed));
    if (spares <= widest.spares) widest = {grid, allowed, spares, widest.workers};
  }
  return widest;
}

}  // namespace

int launch_job(HplRequest request) {
  JobOptions& job = request.job;
  JobLauncher job_launcher(job);
  job_launcher.make_readable(request.settings);
  const HplDat settings = read_settings(request.settings, job);
  if (request.dry_run) return list_runs(settings);
  if (!job_launcher.only_prints())
    check_outputs(with_records(files_of(request.settings, settings), job));
  const std::optional<launcher::Layout> layout = widest_layout(job_launcher, settings, job);
  if (!layout) return skip_all(job_launcher, settings, job);
  check_settings(job, *layout);
  job.layout.checksums = layout->checksums;
  return job_launcher.run(rank_arguments(request), *layout, job, {std::ranges::max(settings.ns)});
}

int run_as_rank(const HplRequest& request, const RankContext& environment) {
  const JobOptions& job = request.job;
  // The ranks share out the cores by the grids, so each reads them before there is a Solver.
  if (needs_copy(request.settings)) {
    throw Error(Status::bad_input,
                request.settings.path + " is a pipe, but under mpirun or srun every rank reads it");
  }
  const HplDat settings = read_settings(request.settings, job);
  if (request.dry_run) return environment.rank == 0 ? list_runs(settings) : 0;
  // Where a death ends the job anyway, checksums would only cost time.
  const int checksums = job.layout.checksums.value_or(environment.survives_deaths ? 1 : 0);
  RankRunner runner(job, environment, layout_within(environment.size, settings, job, checksums));
  return runner.run([&] {
    runner.check_files(files_of(request.settings, settings));
    runner.begin_events();
    return HplSeries(runner, job, settings, checksums).run();
  });
}

}  // namespace hotlu::cli
