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
};

}  // namespace hotlu::ft
