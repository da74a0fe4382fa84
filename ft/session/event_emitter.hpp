// The events of a job.
#pragma once

#include "ft/session/environment.hpp"

namespace hotlu::ft {

/// Turns the plans and the progress that a rank sees into events, and times the failures.
class EventEmitter {
 public:
  /// A newcomer tells nothing of what has happened up to the plan in which it joins.
  EventEmitter(Rank self, const Plan& first, Environment& environment)
      : self_(self),
        environment_(environment),
        start_(environment.now()),
        is_quiet_(!first.is_member(self)),
        next_to_join_(first.next_rank) {}

  void adopt(const Plan& plan);
  void establish(const Plan& plan);
  /// Every slot holds the latest matrix's panels before `k`.
  void reach(const Plan& plan, Step k);
  Step reached() const { return reached_; }
  /// Fills in the fields that all kinds of event have.
  void announce(const Plan& plan, Event event);

  /// One for each of the plan's losses.
  const std::vector<Failure>& failures() const { return failures_; }
  /// The number of the first of those among all the job's losses.
  Index first_failure() const { return first_failure_; }
  Index losses_told() const { return first_failure_ + static_cast<Index>(replaced_); }
  const std::vector<SlowRank>& slow() const { return slow_; }
  /// One for each of the plan's damaged links.
  const std::vector<Resent>& resent() const { return resent_; }

 private:
  void tell_replacements(const Plan& plan);
  void tell_rebuilds(const Plan& plan);
  void tell_damage(const Plan& plan);
  void tell_of_members(const Plan& plan);
  void drop_old_failures(const Plan& plan);

  Rank self_;
  Environment& environment_;
  double start_;
  bool is_quiet_;
  Rank next_to_join_;
  std::vector<SlowRank> slow_;
  Index first_failure_ = 0;
  Call latest_;
  Step reached_;
  bool must_tell_resumption_ = false;
  int redundancy_ = 0;  ///< Cached from the plan, since computing it takes a look at every group.
  std::vector<Failure> failures_;
  std::vector<Resent> resent_;
  std::vector<double> noticed_at_;
  // For how many of the failures each kind of event has been announced.
  std::size_t told_ = 0;
  std::size_t replaced_ = 0;
  std::size_t rebuilt_ = 0;
};

}  // namespace hotlu::ft
