#pragma once

#include <memory>
#include <set>

#include "ft/matrix/dense.hpp"
#include "ft/recovery/plan.hpp"

namespace hotlu::simulation {

class Job;

/// Sees all ranks at once, and throws Violation when they break a promise.
class Referee {
 public:
  explicit Referee(Job& job);

  /// An entry of the padded matrix.
  double entry(Index row, Index col) const { return matrix_.view()(row, col); }

  /// Plans that come into force form one line, whichever side of a cut they are on.
  void observe(const std::shared_ptr<const ft::Plan>& plan);
  /// A call ends in the same way for all ranks that stay together.
  void record(Rank rank, ft::Call call, const std::optional<ft::CallError>& error);
  /// All ranks hear of the same failures and rebuilds, in the same order.
  void hear(std::size_t number, const Event& event);
  /// The tiles are the LU factors of A T, and the checksums code them.
  void check_factors(const ft::Plan& plan);

  /// How the factorization ended, if it did for anyone.
  std::optional<Status> verdict() const { return verdict_; }
  /// The rare branches that the run has reached.
  const std::set<std::string>& marks() const { return marks_; }

 private:
  ft::Dense<double> collect(const ft::Plan& plan, Group g, ft::Position position);
  void note_marks(const ft::Plan& plan);

  Job& job_;
  ft::Dense<double> matrix_;
  std::map<ft::Epoch, std::shared_ptr<const ft::Plan>> in_force_;
  std::map<ft::Call, std::map<Rank, std::string>> outcomes_;
  std::optional<Status> verdict_;
  std::vector<Event> news_;
  std::optional<ft::Epoch> checked_;
  std::set<std::string> marks_;
};

}  // namespace hotlu::simulation
