// The processes that want to join a simulated job, until they have ranks.
#pragma once

#include <deque>

#include "ft/membership/membership.hpp"

namespace hotlu::simulation {

class Job;

class Newcomers {
 public:
  /// Some come by themselves.
  explicit Newcomers(Job& job);

  /// A rank's command may start another process in its place.
  void replace(Rank rank);
  /// A member has met a rank for the first time in the job. Returns whether its process takes it.
  bool give_rank(const ft::Contact& contact);
  /// The number of the host that a Contact names.
  static Index host_of(const ft::Contact& contact) { return contact.pid; }
  static ft::Contact contact(ft::ProcessId id, Index host);

 private:
  struct Candidate {
    ft::Contact contact;
    bool is_waiting = true;
  };

  void arrive(double delay, Index usual_host);
  void knock(Candidate& candidate);

  Job& job_;
  std::deque<Candidate> candidates_;
};

}  // namespace hotlu::simulation
