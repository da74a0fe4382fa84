// `hotlu tune`: one job that times many factorizations.
#include <fmt/format.h>

#include <chrono>
#include <cstdlib>
#include <sstream>

#include "apps/cli/commands.hpp"
#include "apps/cli/job_launcher.hpp"
#include "apps/cli/tuned.hpp"
#include "apps/hpl/matrix.hpp"
#include "apps/tuning/search.hpp"

namespace hotlu::cli {
namespace {

using Clock = std::chrono::steady_clock;

constexpr double launch_seconds = 1;  ///< Of the budget, for starting and ending the job.

double gflops(Index n, double seconds) { return hpl::flops(n) / seconds / 1e9; }

class Tuner {
 public:
  Tuner(Rank& rank, const TuneRequest& request, const launcher::Layout& layout)
      : rank_(rank), request_(request), layout_(layout) {}

  Outcome run() {
    const Index pilot_n = tuning::pilot_order(request_.n);
    const tuning::Timing pilot = time(pilot_n, options_for(request_.job, layout_));
    const double budget = request_.budget - launch_seconds - pilot.cost;
    const Index n = tuning::affordable_order(request_.n, budget, pilot.seconds);
    if (n < request_.n) {
      show(fmt::format("N = {} is too slow for the budget, so N = {} is timed\n", request_.n, n));
    }
    show(fmt::format("{:>8} {:>5} {:>10} {:>9} {:>9}\n", "N", "nb", "lookahead", "seconds",
                     "Gflop/s"));
    const tuning::Answer answer =
        tuning::search({n, layout_.grid.cols, budget, request_.job.nb, fixed_lookahead()},
                       [&](tuning::Setting setting) { return trial(n, setting); });

    const tuning::Entry entry{platform_of(layout_), request_.n, answer.best.nb,
                              answer.best.lookahead, gflops(n, answer.seconds)};
    rank_.once([&] { tuning::store(tuning::tuning_path(), entry); });
    return {.results = fmt::format("best: nb {}, lookahead {}, {:.2f} Gflop/s; stored in {}\n",
                                   entry.nb, entry.lookahead, entry.gflops, tuning::tuning_path())};
  }

 private:
  /// HOTLU_LOOKAHEAD beats any other value, so with it there is nothing to search.
  std::optional<int> fixed_lookahead() const {
    const char* value = std::getenv("HOTLU_LOOKAHEAD");
    if (!value || *value == '\0') return std::nullopt;
    return static_cast<int>(lookahead_in_force_);
  }

  tuning::Timing trial(Index n, tuning::Setting setting) {
    Options options = options_for(request_.job, layout_);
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
    rank_.check_memory({n}, options);
    Solution<double> solution = rank_.solve<double>(hpl::random_matrix(n), n, options,
                                                    [n] { return hpl::random_right_hand_side(n); },
                                                    {.refine = false, .threshold = 0});
    if (solution.status != Status::solved) throw Error(solution.status, solution.message);
    lookahead_in_force_ = solution.settings["lookahead"];
    tuning::Timing timing;
    std::istringstream(rank_.ask_one([&] {
      return fmt::format("{} {}", solution.seconds,
                         std::chrono::duration<double>(Clock::now() - began).count());
    })) >>
        timing.seconds >> timing.cost;
    return timing;
  }

  void show(const std::string& text) {
    if (!request_.job.quiet) rank_.once([&] { launcher::give_output(parts_, text); });
    ++parts_;
  }

  Rank& rank_;
  const TuneRequest& request_;
  launcher::Layout layout_;
  std::int64_t lookahead_in_force_ = 0;
  int parts_ = 0;
};

}  // namespace

int start(TuneRequest request) {
  const Starter starter(request.job.destination);
  const launcher::Layout layout = starter.settle(request.job);
  starter.check_memory({request.n}, options_for(request.job, layout));
  if (!starter.only_prints()) tuning::prepare_to_store(tuning::tuning_path());
  return starter.run(to_words(request), layout, request.job);
}

int take_part(const TuneRequest& request, const launcher::Origin& origin) {
  const launcher::Layout layout = launcher::layout_for_ranks(request.job.layout, origin.size);
  Rank rank(request.job, origin, layout);
  return rank.run([&] {
    rank.once([] { tuning::prepare_to_store(tuning::tuning_path()); });
    return Tuner(rank, request, layout).run();
  });
}

}  // namespace hotlu::cli
