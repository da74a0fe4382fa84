#include "ft/membership/failure_detector.hpp"

#include <algorithm>
#include <utility>

namespace hotlu::ft {

FailureDetector::FailureDetector(Rank self, double timeout, const Host& host, Sender<Ping> send)
    : self_(self),
      host_(host),
      send_(std::move(send)),
      tick_length_(timeout / kTicksPerTimeout),
      next_tick_(host.now()) {}

void FailureDetector::forget(Rank rank) {
  wanted_.erase(rank);
  silent_ticks_.erase(rank);
}

std::vector<Rank> FailureDetector::tick(const std::vector<Rank>& trusted) {
  next_tick_ = host_.now() + tick_length_;

  std::vector<Rank> silent;
  for (auto& [rank, ticks] : silent_ticks_) {
    // Across a cut link the lower rank accuses first, so that only one end is lost.
    if (++ticks >= kTicksPerTimeout + (rank < self_ ? 2 : 0)) silent.push_back(rank);
  }

  const auto own = std::ranges::lower_bound(trusted, self_);
  watch(own + 1 == trusted.end() ? trusted.front() : own[1]);
  // If the coordinator is silent, the ranks next in line may be silent too. Ping them now, so that
  // one timeout finds them all.
  const auto coordinator = silent_ticks_.find(trusted.front());
  if (coordinator != silent_ticks_.end() && coordinator->second == kTicksPerTimeout / 2) {
    wanted_.insert(trusted.begin(), own);
  }

  for (const Rank rank : std::exchange(wanted_, {})) {
    const bool is_peer = rank != self_ && std::ranges::binary_search(trusted, rank);
    if (is_peer && silent_ticks_.emplace(rank, 0).second) send_(rank, Epoch(), {});
  }
  return silent;
}

}  // namespace hotlu::ft
