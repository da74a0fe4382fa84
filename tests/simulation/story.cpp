#include "tests/simulation/story.hpp"

#include "tests/simulation/job.hpp"
#include "tests/simulation/lobby_story.hpp"

namespace hotlu::simulation {

Story::Story(std::uint64_t seed, bool always_saves, bool is_always_open, Method of_factors)
    : random(seed),
      of_saves(~seed),
      of_newcomers(seed << 32),
      is_open(of_newcomers.chance(0.25) || is_always_open),
      saves(of_saves.chance(0.25) || always_saves),
      is_transposed(of_saves.chance(0.25)),
      method(of_factors) {}

std::optional<Status> Story::run(Index ranks, std::ostream* output) {
  constexpr Index kMostJobs = 4;
  const std::string users_file = std::string(kCheckpoint) + "/000001-notes.txt";
  if (is_open) branches = tell_lobby_story(of_newcomers, output);
  for (;; ++jobs) {
    is_last_job = !saves || has_factors || jobs + 1 >= kMostJobs;
    std::optional<Status> verdict;
    {
      Job job(*this, ranks, output);
      has_flips |=
          std::ranges::count(job.scenario.faults, ft::Fault::Kind::flip, &ft::Fault::kind) > 0;
      job.run();
      verdict = job.checker.verdict();
      branches.insert(job.checker.branches().begin(), job.checker.branches().end());
    }
    if (!saves) return verdict;
    if (of_saves.chance(0.7)) platters.cut_power(of_saves);

    if (jobs == 0 && platters.synced_names.contains(std::string(kCheckpoint) + "/hotlu.lock")) {
      platters.synced_names[users_file] = platters.names[users_file] =
          std::make_shared<Platters::File>();
      has_users_file_ = true;
    }
    expect(!has_users_file_ || platters.names.contains(users_file), "a user's file was removed");
    if (is_last_job || (verdict == Status::solved && !has_factors)) return verdict;
  }
}

}  // namespace hotlu::simulation
