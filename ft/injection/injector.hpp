// Injected failures. A rank that has none has no Injector, and so calls none of these hooks.
#pragma once

#include "ft/injection/fault.hpp"
#include "ft/schedule/matrix_protocol.hpp"

namespace hotlu::ft {

/// Decides when this rank suffers an injected failure. It may hold the run back so that the
/// failure falls on its step, which to the others looks like a slow rank. They learn nothing else.
class Injector {
 public:
  /// What the rank sees of a plan that is in force.
  struct Observation {
    const Plan& plan;
    const MatrixProtocol& latest;
    Step reached;
  };

  Injector(const std::vector<Fault>& faults, Rank self, double start);

  void adopt(const Plan& plan);
  MatrixProtocol::Limits limits(const Observation& seen) const;
  /// The failure that is due at this point of the steps, in this phase, or at this time.
  std::optional<Fault> take_due(const Observation& seen);
  std::optional<Fault> take_due(Fault::Phase phase);
  std::optional<Fault> take_due(double now);
  /// Kills that differ only in their rank come together: the one that is due with the suspect's.
  std::optional<Fault> take_due(Rank suspect);
  /// Infinite if no failure waits for a time.
  double next_time() const;

 private:
  struct Wipe {
    double when;  ///< As a share of the steps.
    std::uint64_t victim;
  };

  template <class Condition>
  std::optional<Fault> take_first(Condition is_due);
  bool is_armed(const Fault& fault) const { return fault.after == 0 || fault.after < begun_; }
  static bool is_due(const Fault& fault, const Observation& seen);
  const Wipe* next_wipe(const Plan& plan) const;

  Rank self_;
  double start_;
  std::vector<Fault> all_;
  std::vector<Fault> own_;
  std::vector<Wipe> wipes_;
  Call latest_{-1};
  Index begun_ = 0;  ///< Factorizations and products.
};

}  // namespace hotlu::ft
