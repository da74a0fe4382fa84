#include "apps/tuning/search.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>
#include <vector>

#include "apps/tuning/curve.hpp"

#include "hotlu/detail/lu_sizes.hpp"

namespace hotlu::tuning {
namespace {

// Multiples of the register blocks of OpenBLAS's kernels.
constexpr std::array<Index, 15> tile_sizes{16,  24,  32,  48,  64,  96,  128, 160,
                                           192, 224, 256, 320, 384, 512, 768};
/// The share of the budget for tile sizes, if the lookahead is searched too.
constexpr double tile_size_share = 0.75;
constexpr double clearly_slower = 1.08;  ///< One timing can be off by several percent.
constexpr std::size_t most_repeats = 7;
constexpr double fewest_trials = 5;

class Trials {
 public:
  explicit Trials(const std::function<Timing(Setting)>& run_trial) : run_trial_(run_trial) {}

  void allow_until(double deadline) { deadline_ = deadline; }

  /// Runs one trial. Returns false if the budget has no time for it.
  bool run(Setting setting) {
    if (runs_ > 0 && spent_ + spent_ / runs_ > deadline_) return false;
    const Timing timing = run_trial_(setting);
    spent_ += timing.cost;
    ++runs_;
    times_[setting].push_back(timing.seconds);
    return true;
  }

  std::size_t count(Setting setting) const {
    return times_.contains(setting) ? times_.at(setting).size() : 0;
  }

  double seconds(Setting setting) const {
    const std::vector<double>& times = times_.at(setting);
    return std::accumulate(times.begin(), times.end(), 0.0) / static_cast<double>(times.size());
  }

  std::vector<Sample> samples() const {
    std::vector<Sample> all;
    for (const auto& [setting, times] : times_) {
      for (const double time : times) all.push_back({static_cast<double>(setting.nb), time});
    }
    return all;
  }

  /// The `settings` that have been tried, by ascending cost(setting).
  template <class Cost>
  std::vector<Setting> ranking(std::vector<Setting> settings, Cost cost) const {
    std::erase_if(settings, [&](Setting setting) { return count(setting) == 0; });
    std::stable_sort(settings.begin(), settings.end(),
                     [&](Setting a, Setting b) { return cost(a) < cost(b); });
    return settings;
  }

  /// Repeats the least tried of the three best settings. False if there is no time or no need.
  bool repeat_one_of_the_best(std::vector<Setting> best) {
    best.resize(std::min<std::size_t>(best.size(), 3));
    const Setting next = *std::min_element(
        best.begin(), best.end(), [&](Setting a, Setting b) { return count(a) < count(b); });
    return best.size() > 1 && count(next) < most_repeats && run(next);
  }

 private:
  const std::function<Timing(Setting)>& run_trial_;
  std::map<Setting, std::vector<double>> times_;
  double deadline_ = 0;
  double spent_ = 0;
  int runs_ = 0;
};

std::vector<Setting> candidates(const SearchSpace& space) {
  const int lookahead = space.lookahead.value_or(kDefaultLookahead);
  if (space.nb) return {{*space.nb, lookahead}};
  std::vector<Setting> settings;
  for (const Index nb : tile_sizes) {
    if (settings.empty() || 2 * nb * space.slots <= space.n) settings.push_back({nb, lookahead});
  }
  return settings;
}

Index guess_tile_size(Index n) { return std::clamp<Index>(n / 16, 32, 256); }

Curve fit(const SearchSpace& space, const Trials& trials) {
  return {trials.samples(), static_cast<double>(guess_tile_size(space.n))};
}

/// The time has one broad minimum. The search strides outward from a good guess until the time
/// clearly rises, and spends the rest of the budget on repeats and on the best size's neighbours.
Setting search_tile_size(const SearchSpace& space, Trials& trials) {
  const std::vector<Setting> settings = candidates(space);
  const auto size = std::ssize(settings);
  const auto at = [&](std::ptrdiff_t i) { return settings[static_cast<std::size_t>(i)]; };
  const auto ranking = [&] {
    const Curve curve = fit(space, trials);
    return trials.ranking(
        settings, [&](Setting setting) { return curve.slowdown(static_cast<double>(setting.nb)); });
  };
  const auto best = [&] { return ranking().front(); };
  const auto try_new = [&](std::ptrdiff_t i) {
    return i >= 0 && i < size && trials.count(at(i)) == 0 && trials.run(at(i));
  };
  const auto promising = [&](std::ptrdiff_t i) {
    return trials.seconds(at(i)) < clearly_slower * trials.seconds(best());
  };

  const Index guess = guess_tile_size(space.n);
  const std::ptrdiff_t start = std::max<std::ptrdiff_t>(
      0, std::count_if(settings.begin(), settings.end(), [&](Setting setting) {
           return setting.nb <= guess;
         }) - 1);
  trials.run(at(start));
  for (bool up = true, down = true; std::ptrdiff_t distance : {2, 4, 6, 8, 10}) {
    up = up && try_new(start + distance) && promising(start + distance);
    down = down && try_new(start - distance) && promising(start - distance);
  }
  for (bool more = true; more;) {
    const std::ptrdiff_t i = std::find(settings.begin(), settings.end(), best()) - settings.begin();
    more = try_new(i + 1) || try_new(i - 1) || trials.repeat_one_of_the_best(ranking());
  }
  return best();
}

/// Keeps the current lookahead unless another wins by more than noise could explain.
Setting search_lookahead(Setting current, double scatter, Trials& trials) {
  std::vector<Setting> settings{current};
  for (const int lookahead : {1, 3, 0}) {
    const Setting setting{current.nb, lookahead};
    if (trials.run(setting)) settings.push_back(setting);
  }
  const auto ranking = [&] {
    return trials.ranking(settings, [&](Setting setting) { return trials.seconds(setting); });
  };
  while (trials.repeat_one_of_the_best(ranking())) continue;
  const Setting best = ranking().front();
  const double error = scatter * std::sqrt(1 / static_cast<double>(trials.count(best)) +
                                           1 / static_cast<double>(trials.count(current)));
  return trials.seconds(best) * (1 + 2 * error) < trials.seconds(current) ? best : current;
}

}  // namespace

SearchResult search(const SearchSpace& space, const std::function<Timing(Setting)>& run_trial) {
  Trials trials(run_trial);
  trials.allow_until(space.budget * (space.lookahead ? 1 : tile_size_share));
  Setting best = search_tile_size(space, trials);
  trials.allow_until(space.budget);
  if (!space.lookahead) best = search_lookahead(best, fit(space, trials).scatter(), trials);
  return {best, trials.seconds(best)};
}

Index pilot_order(Index n) { return std::min<Index>(n, 2000); }

Index affordable_order(Index n, double budget, double pilot_seconds) {
  // A small run is slower per operation than a large one, so this errs towards more trials.
  const double order = static_cast<double>(pilot_order(n)) *
                       std::cbrt(std::max(budget, 0.0) / fewest_trials / pilot_seconds);
  if (!(order < static_cast<double>(n))) return n;
  return std::max(static_cast<Index>(order) / 100 * 100, std::min<Index>(n, 500));
}

}  // namespace hotlu::tuning
