// `hotlu tune`: one job that times many factorizations.
#include <fmt/format.h>

#include <chrono>
#include <sstream>

#include "apps/cli/commands.hpp"
#include "apps/cli/job_launcher.hpp"
#include "apps/cli/random_system.hpp"
#include "apps/cli/rank_runner.hpp"
#include "apps/launcher/text.hpp"
#include "apps/tuning/search.hpp"

namespace hotlu::cli {
namespace {

using Clock = std::chrono::steady_clock;

constexpr double launch_seconds = 1;  ///< Of the budget, for starting and ending the job.

SystemSize shape_of(const TuneRequest& request) {
  return random_shape(request.job.method, request.n, request.rows);
}

class Tuner {
 public:
  Tuner(RankRunner& runner, const TuneRequest& request) : runner_(runner), request_(request) {}

  Outcome run() {
    const Index pilot_n = tuning::pilot_order(request_.n);
    const tuning::Timing pilot = time(pilot_n, options_for(request_.job, runner_.layout()));
    const double budget = request_.budget - launch_seconds - pilot.cost;
    const Index n = tuning::affordable_order(request_.n, budget, pilot.seconds);
    if (n < request_.n) {
      show(fmt::format("N = {} is too slow for the budget, so N = {} is timed\n", request_.n, n));
    }
    show(fmt::format("{:>8} {:>5} {:>10} {:>9} {:>9}\n", "N", "nb", "lookahead", "seconds",
                     "Gflop/s"));
    const tuning::SearchResult answer =
        tuning::search({n, runner_.layout().grid.cols, budget, request_.job.nb, fixed_lookahead()},
                       [&](tuning::Setting setting) { return trial(n, setting); });

    const tuning::Entry entry{runner_.platform(shape_of(request_)), request_.n, answer.best.nb,
                              answer.best.lookahead, gflops(n, answer.seconds)};
    runner_.once([&] { tuning::store(tuning::tuning_path(), entry); });
    return {.results = fmt::format("best: nb {}, lookahead {}, {:.2f} Gflop/s; stored in {}\n",
                                   entry.nb, entry.lookahead, entry.gflops, tuning::tuning_path())};
  }

 private:
  /// A trial of a smaller order has the proportions of the matrix that is tuned for.
  SystemSize shape(Index n) const {
    return random_shape(request_.job.method, n, request_.rows * n / request_.n);
  }

  double gflops(Index n, double seconds) const {
    return workload_of(shape(n)).flops / seconds / 1e9;
  }

  /// HOTLU_LOOKAHEAD beats any other value, so with it there is nothing to search.
  std::optional<int> fixed_lookahead() const {
    if (launcher::variable("HOTLU_LOOKAHEAD").empty()) return std::nullopt;
    return static_cast<int>(lookahead_in_force_);
  }

  tuning::Timing trial(Index n, tuning::Setting setting) {
    Options options = options_for(request_.job, runner_.layout());
    options.nb = setting.nb;
    options.lookahead = setting.lookahead;
    const tuning::Timing timing = time(n, options);
    show(fmt::format("{:8} {:5} {:10} {:9.3f} {:9.2f}\n", n, setting.nb, setting.lookahead,
                     timing.seconds, gflops(n, timing.seconds)));
    return timing;
  }

  /// All ranks get one rank's timing, so that they choose the same next trial.
  tuning::Timing time(Index n, const Options& options) {
    const Clock::time_point began = Clock::now();
    runner_.check_memory(shape(n), options);
    Solution<double> solution = runner_.solve_random(shape(n), options, 0);
    if (solution.status != Status::solved) throw Error(solution.status, solution.message);
    lookahead_in_force_ = solution.settings["lookahead"];
    tuning::Timing timing;
    std::istringstream(runner_.on_one_rank([&] {
      return fmt::format("{} {}", solution.seconds,
                         std::chrono::duration<double>(Clock::now() - began).count());
    })) >>
        timing.seconds >> timing.cost;
    return timing;
  }

  void show(const std::string& text) {
    if (!request_.job.quiet) runner_.once([&] { launcher::give_output(parts_, text); });
    ++parts_;
  }

  RankRunner& runner_;
  const TuneRequest& request_;
  std::int64_t lookahead_in_force_ = 0;
  int parts_ = 0;
};

}  // namespace

int launch_job(TuneRequest request) {
  const JobLauncher job_launcher(request.job);
  const SystemSize shape = shape_of(request);
  const bool has_no_grid = !request.job.layout.grid;
  launcher::Layout layout = job_launcher.choose_layout(request.job);
  if (has_no_grid) job_launcher.fit_grid(shape, request.job, layout);
  job_launcher.check_memory(shape, options_for(request.job, layout), request.job);
  if (!job_launcher.only_prints()) tuning::prepare_to_store(tuning::tuning_path());
  return job_launcher.run(rank_arguments(request), layout, request.job, shape);
}

int run_as_rank(const TuneRequest& request, const RankContext& environment) {
  RankRunner runner(request.job, environment,
                    launcher::layout_for_ranks(request.job.layout, environment.size));
  return runner.run([&] {
    runner.once([] { tuning::prepare_to_store(tuning::tuning_path()); });
    return Tuner(runner, request).run();
  });
}

}  // namespace hotlu::cli
