// The events of a job.
#pragma once

#include "ft/session/environment.hpp"

namespace hotlu::ft {

/// Turns the plans and the progress that a rank sees into events, and times the failures.
class EventEmitter {
 public:
  EventEmitter(Rank self, Environment& environment)
      : self_(self), environment_(environment), start_(environment.now()) {}

  void adopt(const Plan& plan);
  void establish(const Plan& plan);
  /// Every slot holds the latest matrix's panels before `k`.
  void reach(const Plan& plan, Step k);
  Step reached() const { return reached_; }
  /// Fills in the fields that all kinds of event have.
  void announce(const Plan& plan, Event event);

  /// One for each of the plan's losses.
  const std::vector<Failure>& failures() const { return failures_; }
  /// One for each of the plan's damaged links.
  const std::vector<Resent>& resent() const { return resent_; }

 private:
  void tell_replacements(const Plan& plan);
  void tell_rebuilds(const Plan& plan);
  void tell_damage(const Plan& plan);

  Rank self_;
  Environment& environment_;
  double start_;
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
