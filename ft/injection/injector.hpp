// Injected failures. The rest of hotlu sees them only through the Hooks of ft/session.
#pragma once

#include "ft/injection/fault.hpp"
#include "ft/session/rank_protocol.hpp"

namespace hotlu::ft {

/// Decides when this rank suffers an injected failure. The injector may hold the run back so that
/// the failure falls on its step. To the other ranks that looks like a slow rank, and they learn
/// nothing else.
class Injector final : public Hooks {
 public:
  /// `raise` sends this process SIGKILL or SIGSTOP, once the messages that it has sent have left.
  Injector(const std::vector<Fault>& faults, Rank self, double start,
           std::function<void(int)> raise);

  void limit(const RankProtocol& rank, Limits& limits) override;
  double after_work(RankProtocol& rank, double now) override;
  void on_suspect(RankProtocol& rank, Rank suspect) override;
  void on_milestone(RankProtocol& rank, Milestone milestone) override;
  bool silences_rank() const override { return is_killed_; }

 private:
  /// One of the wipes of `wipe:count=...`.
  struct Wipe {
    double when;  ///< As a fraction of the steps.
    std::uint64_t victim;
  };

  void count_problems(const Plan& plan);
  bool is_armed(const Fault& fault) const { return fault.after == 0 || fault.after < problems_; }
  const Wipe* next_wipe(const Plan& plan) const;
  bool is_wipe_due(const RankProtocol& rank) const;
  /// Carries out the first of this rank's faults that is due, and says if there was one.
  bool strike_first(RankProtocol& rank, const std::function<bool(const Fault&)>& is_due);

  double start_;
  std::function<void(int)> raise_;
  std::vector<Fault> all_;
  std::vector<Fault> own_;  ///< The faults that have yet to strike this rank.
  std::vector<Wipe> wipes_;
  std::vector<Index> bits_to_flip_;  ///< A flip waits until the rank holds a column.
  Call latest_{-1};
  Index problems_ = 0;  ///< The factorizations and products that have begun.
  bool is_killed_ = false;
};

}  // namespace hotlu::ft
