// A SumChain that a rank's program drives, within one attempt.
#pragma once

#include "ft/session/session.hpp"

namespace hotlu::ft {

/// The terms are added on the program's thread. A collective must lie between two ChainedSums, so
/// that neither gets the other's messages.
class ChainedSums {
 public:
  explicit ChainedSums(Attempt& attempt)
      : attempt_(attempt), chain_(attempt.self(), [&attempt](Rank to, ChainMessage message) {
          attempt.with_protocol(
              [&](RankProtocol& protocol) { protocol.calls().send(to, std::move(message)); });
        }) {}

  void begin(SumChain::Sum sum) { chain_.begin(std::move(sum)); }

  /// Passes on the segments that have come, and waits for none.
  void advance() {
    attempt_.with_protocol([&](RankProtocol& protocol) {
      for (const auto& [from, message] : std::exchange(protocol.calls().chain_messages, {}))
        chain_.on(from, message);
    });
    chain_.advance();
  }

  void finish() {
    for (advance(); !chain_.is_idle(); advance()) {
      attempt_.wait_until(
          [](RankProtocol& protocol) { return !protocol.calls().chain_messages.empty(); });
    }
  }

 private:
  Attempt& attempt_;
  SumChain chain_;
};

}  // namespace hotlu::ft
