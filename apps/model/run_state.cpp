#include "apps/model/run_state.hpp"

#include <algorithm>

namespace hotlu::model {

void Run::start(const Layout& layout, const Timing& timing) {
  layout_ = layout;
  timing_ = timing;
  roster_.reset(layout);
  end_ = timing.run;
  encoded_at_ = timing.encode;
  halted_until_ = 0;
  batches_done_ = 0;
  rebuilds_.clear();
  rebuilding_.assign(static_cast<std::size_t>(layout.slots() + 1), false);
  vacant_in_epoch_ = 0;
  silent_ = 0;
}

Loss Run::kill(Index rank, double time) {
  if (!roster_.is_alive(rank)) return Loss::none;
  advance(time);
  remove(rank);
  return begin_epoch(time, timing_.pause);
}

Loss Run::silence(Index first, Index last, double time) {
  if (first == 0) return Loss::launcher;
  while (first < last && !roster_.is_alive(first)) ++first;
  if (first == last) return Loss::none;
  advance(time);
  lowest_silent_ = silent_ == 0 ? first : std::min(lowest_silent_, first);
  for (Index rank = first; rank < last; ++rank) {
    if (!roster_.is_alive(rank)) continue;
    remove(rank);
    ++silent_;
  }
  return begin_epoch(time, timing_.heartbeat + timing_.pause);
}

void Run::advance(double time) {
  if (time < halted_until_) return;
  silent_ = 0;
  const double elapsed = time - halted_until_;
  batches_done_ +=
      elapsed >= timing_.rebuild
          ? timing_.batches
          : static_cast<Index>(elapsed / timing_.rebuild * static_cast<double>(timing_.batches));
  while (!rebuilds_.empty() && rebuilds_.front().done_at <= batches_done_) {
    rebuilding_[static_cast<std::size_t>(rebuilds_.front().slot)] = false;
    rebuilds_.pop_front();
  }
}

void Run::remove(Index rank) {
  const Index broken = roster_.remove(rank);
  if (!rebuilding_[static_cast<std::size_t>(broken)]) return;
  rebuilding_[static_cast<std::size_t>(broken)] = false;
  std::erase_if(rebuilds_, [&](const Rebuild& rebuild) { return rebuild.slot == broken; });
}

Loss Run::begin_epoch(double time, double delay) {
  const bool encoding = time < encoded_at_;
  const bool lost_a_slot = roster_.vacant() > vacant_in_epoch_;
  if (roster_.alive() < layout_.data_ranks()) return Loss::ranks;
  if (!encoding && roster_.vacant() + std::ssize(rebuilds_) > layout_.checksums) {
    return Loss::overlap;
  }
  if (!has_majority()) return Loss::majority;

  while (roster_.can_reform()) {
    const Index slot = roster_.reform();
    if (encoding) continue;
    rebuilds_.push_back({slot, batches_done_ + timing_.batches});
    rebuilding_[static_cast<std::size_t>(slot)] = true;
  }
  const double halted_from = std::max(halted_until_, time);
  halted_until_ = std::max(halted_until_, time + delay);
  vacant_in_epoch_ = roster_.vacant();
  if (encoding && lost_a_slot) {
    // The shares are loaded and encoded anew, which is like the start of a run.
    encoded_at_ = halted_until_ + timing_.encode;
    end_ = halted_until_ + timing_.run;
  } else {
    if (encoding) encoded_at_ += halted_until_ - halted_from;
    end_ += halted_until_ - halted_from;
  }
  return Loss::none;
}

bool Run::has_majority() const {
  if (roster_.alive() != silent_) return roster_.alive() > silent_;
  // A tie goes to the side with the lowest rank.
  Index lowest_alive = 0;
  while (!roster_.is_alive(lowest_alive)) ++lowest_alive;
  return lowest_alive < lowest_silent_;
}

}  // namespace hotlu::model
