#pragma once

#include "ft/injection/fault.hpp"
#include "ft/recovery/restorer.hpp"

namespace hotlu::ft {

/// Decides when this rank suffers an injected failure. It may hold the run back so that the
/// failure falls on its step, which to the others looks like a slow rank. They learn nothing else.
class Injector {
 public:
  /// What the rank sees of a plan that is in force.
  struct Scene {
    const Plan& plan;
    Step reached;
    const Station* station;
    const Rebuild& rebuild;
  };

  Injector(const std::vector<Fault>& faults, Rank self, double start);

  /// The rank claims no progress beyond this step.
  Step hold(const Plan& plan) const;
  /// It begins no work from this step on, until the others have come as far.
  Step gate(const Plan& plan, Step reached) const;

  std::optional<Fault::Kind> take_due(const Scene& scene);
  std::optional<Fault::Kind> take_due(Fault::Phase phase);
  std::optional<Fault::Kind> take_due(double now);
  std::optional<double> next_time() const;

 private:
  struct Wipe {
    double when;  ///< As a share of the steps.
    std::uint64_t victim;
  };

  template <class Condition>
  std::optional<Fault::Kind> take_first(Condition is_due);
  static bool is_due(const Fault& fault, const Scene& scene);
  const Wipe* next_wipe(const Plan& plan) const;

  Rank self_;
  double start_;
  std::vector<Fault> own_;
  std::vector<Wipe> wipes_;
};

}  // namespace hotlu::ft
