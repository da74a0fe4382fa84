#pragma once

#include <ostream>

#include "tests/simulation/process.hpp"
#include "tests/simulation/referee.hpp"
#include "tests/simulation/scenario.hpp"

namespace hotlu::simulation {

/// The hosts and the network of one simulated job.
class Job {
 public:
  /// `story` may be null.
  Job(std::uint64_t seed, Index ranks, std::ostream* story);

  /// Throws Violation.
  void run();

  void send(Rank from, Rank to, ft::Message message);
  void kill(Rank rank);
  /// The rank's program has ended. Its process may live on.
  void leave(Rank rank);

  Process& process(Rank rank) { return *processes_[static_cast<std::size_t>(rank.value)]; }
  std::ostream& log();

  Dice dice;
  Clock clock;
  const Scenario scenario;
  Referee referee;

 private:
  struct Cut {
    std::function<bool(Index, Index)> separates;
    double until;
  };

  void count_cost(Rank from, const ft::Message& message);
  void count_down(Rank from, Rank to, const ft::Message& message);
  void strike(const Mishap& mishap, Rank victim, Rank other);
  Range<Rank> neighbours(Rank rank) const;

  std::ostream* story_;
  std::ostream silence_{nullptr};
  std::vector<std::unique_ptr<Process>> processes_;
  std::deque<Mishap> mishaps_;
  std::vector<Cut> cuts_;
  std::set<Rank> dead_;
  double last_change_ = 0;
  std::map<std::tuple<Rank, ft::Epoch, Step>, Index> parts_sent_;
  std::map<Rank, std::pair<ft::Epoch, Index>> marks_sent_;
};

}  // namespace hotlu::simulation
