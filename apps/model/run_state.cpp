// What each death does to a modelled run.
#include "apps/model/run_state.hpp"

#include <algorithm>

namespace hotlu::model {

void RunState::start(const Layout& layout, const Durations& durations) {
  layout_ = layout;
  durations_ = durations;
  assignment_.reset(layout);
  encoded_at_ = durations.encoding(layout);
  factored_at_ = durations.run + durations.added_encoding(layout);
  agreed_at_ = halted_until_ = 0;
  batches_done_ = 0;
  rebuilds_.clear();
  rebuilding_.assign(static_cast<std::size_t>(layout.slots() + 1), false);
  together_until_ = -1;
  mending_.reset();
  silent_ = 0;
  find_end();
}

LossCause RunState::kill(Index rank, double time) {
  if (!assignment_.is_alive(rank)) return LossCause::none;
  join_agreement(time, 0);
  remove(rank);
  return begin_epoch(time, durations_.pause);
}

LossCause RunState::lose_host(Index first, Index last, double time) {
  if (first == 0) return LossCause::launcher;
  while (first < last && !assignment_.is_alive(first)) ++first;
  if (first == last) return LossCause::none;
  join_agreement(time, durations_.heartbeat);
  lowest_silent_ = silent_ == 0 ? first : std::min(lowest_silent_, first);
  for (Index rank = first; rank < last; ++rank) {
    if (!assignment_.is_alive(rank)) continue;
    remove(rank);
    ++silent_;
  }
  return begin_epoch(time, durations_.heartbeat + durations_.pause);
}

double RunState::seconds_per_batch() const {
  const Index sharing = durations_.rebuilds_share_links ? std::ssize(rebuilds_) : 1;
  return durations_.rebuild * static_cast<double>(sharing) /
         static_cast<double>(durations_.batches);
}

// All rows decode at once, each over its own links.
double RunState::seconds_to_mend() const {
  const Index sharing = durations_.rebuilds_share_links ? mending_->most_in_a_row : 1;
  return durations_.open_steps + durations_.rebuild * static_cast<double>(sharing);
}

void RunState::find_end() {
  end_ = factored_at_;
  if (durations_.solve == 0) return;
  Index batches_left = 0;
  for (const PendingRebuild& rebuild : rebuilds_) {
    if (!durations_.rebuilds_share_links) batches_left = 0;
    batches_left += rebuild.done_at - batches_done_;
  }
  const Index mended = mending_ ? std::ssize(mending_->slots) : 0;
  if (const Index starting = encoding_ ? 0 : assignment_.refillable() - mended; starting > 0) {
    batches_left = durations_.rebuilds_share_links ? batches_left + starting * durations_.batches
                                                   : durations_.batches;
  }
  const double rebuilt_at = halted_until_ + durations_.rebuild * static_cast<double>(batches_left) /
                                                static_cast<double>(durations_.batches);
  end_ = std::max(factored_at_, rebuilt_at) + durations_.solve;
}

// Further deaths join the same agreement until the survivors notice its first death.
void RunState::join_agreement(double time, double unnoticed) {
  if (time <= together_until_) return;
  assign_free_ranks();
  advance(time);
  together_until_ = time + unnoticed;
  vacant_before_ = assignment_.vacant();
  rebuilding_before_ = !rebuilds_.empty();
  encoding_ = time < encoded_at_;
}

void RunState::assign_free_ranks() {
  if (mending_) {
    for (const Index slot : mending_->slots) assignment_.refill(slot);
    mending_.reset();
  }
  for (Index left = assignment_.refillable(); left > 0; --left) {
    const Index slot = assignment_.vacant_slots().back();
    assignment_.refill(slot);
    if (encoding_) continue;
    rebuilds_.push_back({slot, batches_done_ + durations_.batches});
    rebuilding_[static_cast<std::size_t>(slot)] = true;
  }
}

void RunState::advance(double time) {
  if (time < halted_until_) return;
  silent_ = 0;
  for (double elapsed = time - halted_until_; !rebuilds_.empty(); rebuilds_.pop_front()) {
    const auto [slot, done_at] = rebuilds_.front();
    const double needed = static_cast<double>(done_at - batches_done_) * seconds_per_batch();
    if (elapsed < needed) {
      batches_done_ += static_cast<Index>(elapsed / seconds_per_batch());
      return;
    }
    elapsed -= needed;
    batches_done_ = done_at;
    rebuilding_[static_cast<std::size_t>(slot)] = false;
  }
}

void RunState::remove(Index rank) {
  const Index broken = assignment_.remove(rank);
  if (!rebuilding_[static_cast<std::size_t>(broken)]) return;
  rebuilding_[static_cast<std::size_t>(broken)] = false;
  std::erase_if(rebuilds_, [&](const PendingRebuild& rebuild) { return rebuild.slot == broken; });
}

LossCause RunState::begin_epoch(double time, double delay) {
  if (assignment_.alive() < layout_.data_ranks()) return LossCause::ranks;
  if (!encoding_ && assignment_.vacant() + std::ssize(rebuilds_) > layout_.checksums) {
    if (rebuilding_before_) return LossCause::overlap;
    if (!mending_) factored_at_ += durations_.open_steps;
    mending_ = plan_mending(layout_, assignment_, vacant_before_);
    if (!mending_) return LossCause::overlap;
  }
  if (!has_majority()) return LossCause::majority;

  const double halted_from = std::max(halted_until_, time);
  agreed_at_ = std::max(agreed_at_, time + delay);
  halted_until_ = std::max(halted_until_, agreed_at_ + (mending_ ? seconds_to_mend() : 0));
  // A death during the halt restarts the decoding, and counts as simultaneous with the first death.
  if (mending_) together_until_ = halted_until_;
  if (encoding_ && assignment_.vacant() > vacant_before_) {
    // The shares are loaded and encoded anew, which is like the start of a run.
    encoded_at_ = halted_until_ + durations_.encoding(layout_);
    factored_at_ = halted_until_ + durations_.run + durations_.added_encoding(layout_);
  } else {
    if (encoding_) encoded_at_ += halted_until_ - halted_from;
    factored_at_ += halted_until_ - halted_from;
  }
  find_end();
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
