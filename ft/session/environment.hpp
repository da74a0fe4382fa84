// All that the protocol knows of what lies outside it: a real job, or a simulated one.
#pragma once

#include "ft/session/messages.hpp"
#include "runtime/activity.hpp"

namespace hotlu::ft {

class Environment : public Host {
 public:
  virtual void send(Rank to, Message message) = 0;
  /// No further message is expected of that rank.
  virtual void give_up(Rank rank) = 0;
  virtual std::string host_of(Rank rank) const = 0;
  /// This rank's threads that are computing now.
  virtual std::vector<runtime::Activity> activities() { return {}; }
  virtual void announce(const Event& event) = 0;

  /// That of all updates since the first call.
  virtual runtime::Effort effort() { return {}; }
  /// Starts a short product like an update of this problem. Its pace is given to `done`.
  virtual void begin_trial(const Problem& /*problem*/,
                           const std::function<void(double)>& /*done*/) {}
  /// For a newcomer, whose program has not opened the job's matrices.
  virtual std::shared_ptr<Algorithm> make_algorithm(const Problem& /*problem*/) { return {}; }
};

}  // namespace hotlu::ft
