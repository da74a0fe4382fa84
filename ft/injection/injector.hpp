// Injected failures. A rank that has none has no Injector, and so calls none of these hooks.
#pragma once

#include "ft/injection/fault.hpp"
#include "ft/schedule/slot_member.hpp"

namespace hotlu::ft {

/// Decides when this rank suffers an injected failure. It may hold the run back so that the
/// failure falls on its step, which to the others looks like a slow rank. They learn nothing else.
class Injector {
 public:
  /// What the rank sees of a plan that is in force.
  struct Observation {
    const Plan& plan;
    Step reached;
    const SlotMember* slot;
    const Restorer& restorer;
  };
  struct Limits {
    Step claims;  ///< The rank claims no progress beyond this step.
    Step work;    ///< It begins no work from this step on, until the others have come as far.
  };

  Injector(const std::vector<Fault>& faults, Rank self, double start);

  Limits limits(const Plan& plan, Step reached) const;
  /// The failure that is due at this point of the factorization, in this phase, or at this time.
  std::optional<Fault::Kind> take_due(const Observation& seen);
  std::optional<Fault::Kind> take_due(Fault::Phase phase);
  std::optional<Fault::Kind> take_due(double now);
  /// Infinite if no failure waits for a time.
  double next_time() const;

 private:
  struct Wipe {
    double when;  ///< As a share of the steps.
    std::uint64_t victim;
  };

  template <class Condition>
  std::optional<Fault::Kind> take_first(Condition is_due);
  static bool is_due(const Fault& fault, const Observation& seen);
  const Wipe* next_wipe(const Plan& plan) const;

  Rank self_;
  double start_;
  std::vector<Fault> own_;
  std::vector<Wipe> wipes_;
};

}  // namespace hotlu::ft
