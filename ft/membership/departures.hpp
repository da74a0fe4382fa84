// Why ranks are lost, and how one leaves of its own accord.
#pragma once

#include <optional>
#include <set>
#include <string>

#include "ft/membership/membership.hpp"

namespace hotlu::ft {

struct Reason {
  Cause cause = Cause::died;
  // The rest is known only of a rank that has taken itself out.
  std::string host;
  std::string finding;
  std::optional<double> error;

  bool names_culprit() const { return cause == Cause::corrupt || cause == Cause::stuck; }
  auto fields() { return std::tie(cause, host, finding, error); }
};
using Reasons = std::map<Rank, Reason>;

/// A rank's last message. It is as good as a confirmed death, and is answered with Evict.
struct Farewell {
  Reason reason;
  auto fields() { return std::tie(reason); }
};

/// What a rank says of itself counts for more than its silence, and that for more than its death.
inline void note_reason(Reasons& reasons, Rank rank, const Reason& reason) {
  const auto [entry, is_new] = reasons.emplace(rank, reason);
  if (reason.cause > entry->second.cause) entry->second = reason;
}

/// A rank that has said farewell stays until one member has answered. Else the news of its exit
/// could overtake the reason, and the next plan be made without that.
class Departure {
 public:
  Departure(Reason reason, std::set<Rank> told, double deadline)
      : reason_(std::move(reason)), told_(std::move(told)), deadline_(deadline) {}

  const Reason& reason() const { return reason_; }
  double deadline() const { return deadline_; }
  bool is_over() const { return told_.empty(); }

  void end() { told_.clear(); }
  /// That rank is gone too, and will not answer.
  void give_up_on(Rank rank) { told_.erase(rank); }

 private:
  Reason reason_;
  std::set<Rank> told_;
  double deadline_;
};

}  // namespace hotlu::ft
