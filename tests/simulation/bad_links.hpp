// The links of a simulated job, as far as they damage what they carry.
#pragma once

#include "runtime/packet.hpp"
#include "tests/simulation/scenario.hpp"

namespace hotlu::simulation {

class BadLinks {
 public:
  struct Carried {
    runtime::Delivery delivery;
    bool was_damaged = false;
  };

  explicit BadLinks(Random& random) : random_(random) {}

  /// `other` is the far end of a `bad_link`.
  void add(const Disruption& disruption, Rank victim, Rank other);
  /// Takes a packet through the production frame, and copies all of its bytes.
  Carried carry(Rank from, Rank to, const runtime::Packet& packet);

  /// Whether a healthy rank could look as if it were to blame, among so few.
  bool can_mislead(Index ranks) const;

 private:
  struct Fault {
    Disruption disruption;
    Rank victim;
    Rank other;
    bool is_spent = false;

    bool strikes(Rank from, Rank to, Index bytes) const;
  };

  void damage(const Disruption& disruption, const std::vector<std::span<std::byte>>& parts);

  Random& random_;
  std::vector<Fault> faults_;
};

}  // namespace hotlu::simulation
