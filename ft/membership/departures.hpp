// Why ranks are lost.
#pragma once

#include <optional>
#include <string>

#include "ft/membership/membership.hpp"

namespace hotlu::ft {

struct Reason {
  Cause cause = Cause::died;
  // The other fields are known only of a rank that has taken itself out.
  std::string host;
  std::string finding;
  std::optional<double> error;

  bool names_culprit() const { return cause == Cause::corrupt || cause == Cause::stuck; }
  auto fields() { return std::tie(cause, host, finding, error); }
};
using Reasons = std::map<Rank, Reason>;

/// A rank's last message. The receiver takes the sender for dead, and answers with Evict.
struct Farewell {
  Reason reason;
  auto fields() { return std::tie(reason); }
};

/// A rank's own reason replaces `silent`, and `silent` replaces `died`.
inline void note_reason(Reasons& reasons, Rank rank, const Reason& reason) {
  const auto [entry, is_new] = reasons.emplace(rank, reason);
  if (reason.cause > entry->second.cause) entry->second = reason;
}

}  // namespace hotlu::ft
