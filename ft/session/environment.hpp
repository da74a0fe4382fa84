// All that the protocol knows of what lies outside it: a real job, or a simulated one.
#pragma once

#include "ft/session/messages.hpp"
#include "runtime/activity.hpp"

namespace hotlu::ft {

class Environment : public Host {
 public:
  virtual void send(Rank to, Message message) = 0;
  /// Nothing more is expected of this rank.
  virtual void give_up(Rank rank) = 0;
  virtual std::string host_of(Rank rank) const = 0;
  /// The threads of this rank that compute now.
  virtual std::vector<runtime::Activity> activities() { return {}; }
  virtual void announce(const Event& event) = 0;
  /// Kills or stops this rank, for an injected failure, once what it has sent is on its way.
  virtual void fail_self(Fault::Kind kind) = 0;
};

}  // namespace hotlu::ft
