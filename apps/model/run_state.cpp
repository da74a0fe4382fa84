// What each death does to a modelled run.
#include "apps/model/run_state.hpp"

#include <algorithm>

namespace hotlu::model {

void RunState::start(const Layout& layout, const Durations& durations) {
  layout_ = layout;
  durations_ = durations;
  assignment_.reset(layout);
  end_ = durations.run;
  encoded_at_ = durations.encode;
  halted_until_ = 0;
  batches_done_ = 0;
  rebuilds_.clear();
  rebuilding_.assign(static_cast<std::size_t>(layout.slots() + 1), false);
  vacant_in_epoch_ = 0;
  silent_ = 0;
}

LossCause RunState::kill(Index rank, double time) {
  if (!assignment_.is_alive(rank)) return LossCause::none;
  advance(time);
  remove(rank);
  return begin_epoch(time, durations_.pause);
}

LossCause RunState::lose_host(Index first, Index last, double time) {
  if (first == 0) return LossCause::launcher;
  while (first < last && !assignment_.is_alive(first)) ++first;
  if (first == last) return LossCause::none;
  advance(time);
  lowest_silent_ = silent_ == 0 ? first : std::min(lowest_silent_, first);
  for (Index rank = first; rank < last; ++rank) {
    if (!assignment_.is_alive(rank)) continue;
    remove(rank);
    ++silent_;
  }
  return begin_epoch(time, durations_.heartbeat + durations_.pause);
}

void RunState::advance(double time) {
  if (time < halted_until_) return;
  silent_ = 0;
  const double elapsed = time - halted_until_;
  batches_done_ += elapsed >= durations_.rebuild
                       ? durations_.batches
                       : static_cast<Index>(elapsed / durations_.rebuild *
                                            static_cast<double>(durations_.batches));
  while (!rebuilds_.empty() && rebuilds_.front().done_at <= batches_done_) {
    rebuilding_[static_cast<std::size_t>(rebuilds_.front().slot)] = false;
    rebuilds_.pop_front();
  }
}

void RunState::remove(Index rank) {
  const Index broken = assignment_.remove(rank);
  if (!rebuilding_[static_cast<std::size_t>(broken)]) return;
  rebuilding_[static_cast<std::size_t>(broken)] = false;
  std::erase_if(rebuilds_, [&](const PendingRebuild& rebuild) { return rebuild.slot == broken; });
}

LossCause RunState::begin_epoch(double time, double delay) {
  const bool encoding = time < encoded_at_;
  const bool lost_a_slot = assignment_.vacant() > vacant_in_epoch_;
  if (assignment_.alive() < layout_.data_ranks()) return LossCause::ranks;
  if (!encoding && assignment_.vacant() + std::ssize(rebuilds_) > layout_.checksums) {
    return LossCause::overlap;
  }
  if (!has_majority()) return LossCause::majority;

  while (assignment_.can_refill()) {
    const Index slot = assignment_.refill();
    if (encoding) continue;
    rebuilds_.push_back({slot, batches_done_ + durations_.batches});
    rebuilding_[static_cast<std::size_t>(slot)] = true;
  }
  const double halted_from = std::max(halted_until_, time);
  halted_until_ = std::max(halted_until_, time + delay);
  vacant_in_epoch_ = assignment_.vacant();
  if (encoding && lost_a_slot) {
    // The shares are loaded and encoded anew, which is like the start of a run.
    encoded_at_ = halted_until_ + durations_.encode;
    end_ = halted_until_ + durations_.run;
  } else {
    if (encoding) encoded_at_ += halted_until_ - halted_from;
    end_ += halted_until_ - halted_from;
  }
  return LossCause::none;
}

bool RunState::has_majority() const {
  if (assignment_.alive() != silent_) return assignment_.alive() > silent_;
  // A tie goes to the side with the lowest rank.
  Index lowest_alive = 0;
  while (!assignment_.is_alive(lowest_alive)) ++lowest_alive;
  return lowest_alive < lowest_silent_;
}

}  // namespace hotlu::model
