// One simulated job: its hosts, its network and what goes wrong with them.
#pragma once

#include <ostream>

#include "tests/simulation/bad_links.hpp"
#include "tests/simulation/checker.hpp"
#include "tests/simulation/newcomers.hpp"
#include "tests/simulation/scenario.hpp"
#include "tests/simulation/simulated_rank.hpp"
#include "tests/simulation/story.hpp"

namespace hotlu::simulation {

class Job {
 public:
  /// `output` may be null.
  Job(Story& its_story, Index ranks, std::ostream* output);
  ~Job() { is_ending_ = true; }

  /// Throws Violation.
  void run();

  void send(Rank from, Rank to, ft::Message message);
  /// For a rank's Courier.
  void transmit(Rank from, Rank to, const runtime::Packet& packet);
  void count_arrival(Rank from, Rank to);
  void count_disk_operation(Rank rank);
  void note_blame(Rank rank);
  void kill(Rank rank);
  /// The rank's program has ended. Its process may live on.
  void leave(Rank rank);

  /// A member has met a newcomer, whose process now gets that rank.
  void introduce(Rank rank, const ft::Contact& contact);
  bool is_dead(Rank rank) const { return dead_.contains(rank); }
  Index host_of(Rank rank) const { return Newcomers::host_of(contacts_.at(rank)); }
  std::optional<Rank> lowest_running() const;

  SimulatedRank& process(Rank rank) { return *processes_.at(rank); }
  std::ostream& log();

  Story& story;
  Random& random;
  Clock clock;
  const Scenario scenario;
  Checker checker;

 private:
  struct Cut {
    std::function<bool(Index, Index)> separates;
    double until;
  };

  std::string what_is_stuck() const;
  void count_cost(Rank from, const ft::Message& message);
  void count_down(Rank from, Rank to, const ft::Message& message);
  void count_down_to_interruption(bool is_of_disk);
  void strike(const Disruption& disruption, Rank victim, Rank other);
  void travel(Rank from, Rank to, Clock::Action arrive);
  void watch_for_changes(const runtime::Packet& packet);
  void give_notice(Rank first, Index count);
  void kill_together(Rank first, Index count);
  std::vector<Rank> neighbours(Rank rank) const;

  bool is_ending_ = false;  ///< A rank that is being destroyed may run on until it next waits.
  std::ostream* log_;
  std::ostream no_log_{nullptr};
  ft::Contacts contacts_;
  std::map<Rank, std::unique_ptr<SimulatedRank>> processes_;
  Newcomers newcomers_{*this};
  std::deque<Disruption> disruptions_;
  std::optional<Interruption> interruption_;
  bool has_lost_power_ = false;
  std::vector<Cut> cuts_;
  std::set<Rank> dead_;
  BadLinks bad_links_{random};
  std::map<std::pair<Rank, Rank>, Index> under_way_;
  double last_change_ = 0;
  std::map<std::tuple<Rank, ft::Epoch, Step>, Index> parts_sent_;
  std::map<std::tuple<Rank, ft::Epoch, std::optional<ft::Call>>, Index> progress_sent_;
};

}  // namespace hotlu::simulation
