// All that one seed stands for: a single job, or jobs that hand their work on through a disk.
#pragma once

#include <ostream>
#include <set>

#include "ft/matrix/dense.hpp"
#include "tests/simulation/scenario.hpp"
#include "tests/simulation/simulated_disk.hpp"

namespace hotlu::simulation {

struct Story {
  static constexpr const char* kCheckpoint = "checkpoint";
  static constexpr const char* kFactors = "factors";

  /// About a quarter of the seeds save, and a quarter take newcomers, unless all must.
  Story(std::uint64_t seed, bool always_saves, bool is_always_open, Method of_factors);

  /// Returns how the last job ended. `output` may be null. Throws Violation.
  std::optional<Status> run(Index ranks, std::ostream* output);

  Random random;    ///< For the jobs.
  Random of_saves;  ///< For what a job saves, and how it is ended.
  Random of_newcomers;
  bool is_open;  ///< Its jobs take newcomers, and a LobbyStory is told too.
  bool saves;
  bool is_transposed;
  Method method;
  Platters platters;

  // What the next job has in common with the first.
  std::optional<Scenario> first;
  ft::Dense<double> a;
  ft::Dense<double> b;

  Index jobs = 0;
  bool is_last_job = false;
  bool has_flips = false;           ///< In this job, or in one whose saved work it may have.
  bool has_factors = false;         ///< A job has said that the factors are saved.
  std::optional<Index> saved_step;  ///< That of the latest `saved` event.
  std::set<std::string> branches;   ///< The rare branches that the jobs have reached.

 private:
  bool has_users_file_ = false;
};

}  // namespace hotlu::simulation
