// What the engine needs of any way to carry packets between ranks.
#pragma once

#include <chrono>

#include "runtime/contact.hpp"
#include "runtime/packet.hpp"

namespace hotlu::runtime {

/// Seconds on a steady clock.
inline double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

struct Arrivals {
  std::vector<Delivery> deliveries;
  std::vector<Rank> dead;    ///< The operating system says that these processes are gone.
  std::vector<Rank> broken;  ///< The way to these ranks gave an error.
  std::vector<Buffer> notes;

  bool empty() const {
    return deliveries.empty() && dead.empty() && broken.empty() && notes.empty();
  }
};

/// Carries packets in any order. No function waits for another rank, and none fails because another
/// rank has died. Only the engine's thread calls them, except for `wake`.
class Transport {
 public:
  virtual ~Transport() = default;

  /// The packet leaves by the next `receive` at the latest.
  virtual void send(Rank to, const Packet& packet) = 0;
  /// From now on only short packets pass to and from `peer`, and transfers under way are abandoned.
  virtual void give_up(Rank peer) = 0;
  /// Advances the transfers. If nothing has arrived, this may sleep until `deadline`, by `now`.
  virtual Arrivals receive(double deadline) = 0;
  /// Makes `receive` return. Any thread or signal handler may call this.
  virtual void wake() = 0;
  /// Whether anything is under way with a peer that is not given up.
  virtual bool is_busy() const = 0;

  // The rest is only for a job that takes newcomers.

  /// Packets to a rank wait until it has been met.
  virtual void meet(Rank /*rank*/, const Contact& /*contact*/) {}
  /// Nothing more is asked about a rank that was given up.
  virtual void forget(Rank /*rank*/) {}
  /// A note is a few bytes between processes that need have no ranks. It arrives whole, or never.
  virtual void send_note(const Contact& /*to*/, const Buffer& /*note*/) {}
};

}  // namespace hotlu::runtime
