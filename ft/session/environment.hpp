// All that the protocol knows of what lies outside it: a real job, or a simulated one.
#pragma once

#include "ft/session/messages.hpp"

namespace hotlu::ft {

class World {
 public:
  virtual ~World() = default;

  virtual double now() const = 0;
  /// Messages between living ranks arrive once, in any order, unless the network is cut.
  virtual void send(Rank to, Message message) = 0;
  /// Nothing more is expected of this rank.
  virtual void give_up(Rank rank) = 0;
  virtual bool is_local(Rank rank) const = 0;
  /// Kills a rank if it is on this host. The kernel's confirmation comes later.
  virtual void end_if_local(Rank rank) = 0;

  virtual void announce(const Event& event) = 0;
  /// Kills or stops this rank, for an injected failure, once what it has sent is on its way.
  virtual void strike(bool kill) = 0;
};

/// How the parts of a Node send.
class Post {
 public:
  virtual ~Post() = default;
  virtual void send(Rank to, Epoch epoch, Body body) = 0;
};

}  // namespace hotlu::ft
