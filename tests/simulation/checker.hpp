// The promises of the protocol, checked on all ranks at once.
#pragma once

#include <memory>
#include <set>

#include "ft/matrix/dense.hpp"
#include "ft/plan/plan.hpp"

namespace hotlu::simulation {

class Job;

/// Throws Violation when the ranks break a promise.
class Checker {
 public:
  explicit Checker(Job& job);

  /// An entry of the padded matrix.
  Index rows() const;
  Index cols() const;
  double entry(Index row, Index col) const { return matrix_.view()(row, col); }

  const ft::Dense<double>& right_hand_sides() const { return b_; }
  void note_victim(Rank rank) { victims_.insert(rank); }
  void note_sick(Rank rank) { may_be_corrupt_.insert(rank); }
  void note_stuck(Rank rank) { stuck_.insert(rank); }
  /// A damaged packet has arrived.
  void note_damage(Rank from, Rank to);

  /// Plans that come into force form one line, whichever side of a cut they are on.
  void observe(const std::shared_ptr<const ft::Plan>& plan);
  /// A call ends in the same way for all ranks that stay together.
  void record(Rank rank, Index call, const ft::CallError& outcome);
  /// After each step of a request, all ranks that stay together have the same encoded state.
  void compare_state(Rank rank, Index step, const std::vector<std::byte>& state);
  /// All ranks hear of the same failures and rebuilds, in the same order.
  void hear(std::size_t number, const Event& event);
  /// A newcomer hears of only some, and numbers those as the others do.
  void hear_by_serial(const Event& event);
  /// A job goes on from no earlier step than the last that was said to be saved.
  void hear_of_save(const Event& event);
  void check_resumption(const Result& result);
  /// All redundancy is made that can be. Tiles of LU are the factors of A T, and coded as such.
  void check_finished(const ft::Plan& plan, const ft::MatrixPlan& matrix);
  void check_solution(const Solution<double>& solution);

  /// How the solve ended, if it did for anyone.
  std::optional<Status> verdict() const { return verdict_; }
  /// The rare branches that the run has reached.
  const std::set<std::string>& branches() const { return branches_; }

 private:
  ft::Dense<double> collect(const ft::MatrixPlan& plan, Group g, ft::Position position);
  void check_loss(const ft::Loss& loss);
  void check_leavers(const ft::Plan& plan);
  void check_least_squares(const Solution<double>& solution);
  void check_factors(const ft::MatrixPlan& plan);
  void check_arrays(const ft::Plan& plan, bool are_lost);
  void note_branches(const ft::Plan& plan, const ft::MatrixPlan& matrix);

  Job& job_;
  ft::Dense<double> matrix_;
  ft::Dense<double> b_;
  std::set<Rank> victims_;
  std::set<Rank> may_be_corrupt_;
  std::set<Rank> stuck_;
  /// The links that erred, and whether each did so before the call that makes the report.
  std::map<std::pair<Rank, Rank>, bool> damaged_links_;
  std::map<ft::Epoch, std::shared_ptr<const ft::Plan>> in_force_;
  std::map<Index, std::map<Rank, std::string>> outcomes_;
  std::map<Index, std::map<Rank, std::vector<std::byte>>> states_;  ///< Of the first few ranks.
  std::optional<Status> verdict_;
  std::vector<Event> events_;
  std::map<Index, int> lost_by_serial_;
  std::optional<Index> saved_step_;  ///< By the jobs before this one.
  std::map<ft::Call, ft::Epoch> checked_;
  std::set<std::string> branches_;
};

}  // namespace hotlu::simulation
