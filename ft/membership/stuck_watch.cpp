#include "ft/membership/stuck_watch.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace hotlu::ft {
namespace {

std::string describe(const runtime::Activity& activity, double seconds) {
  const std::string what = activity.task != nullptr ? "its " + std::string(activity.task) + " task"
                                                    : "its call of the BLAS";
  const Index tenths = std::lround(10 * seconds);
  return what + " made no progress for " + std::to_string(tenths / 10) + '.' +
         std::to_string(tenths % 10) + " s";
}

}  // namespace

std::optional<std::string> StuckWatch::tick(double now,
                                            const std::vector<runtime::Activity>& activities) {
  next_tick_ = now + tick_length_;
  std::map<Index, Silence> ended = std::exchange(silences_, {});
  for (const runtime::Activity& activity : activities) {
    Silence& silence = silences_[activity.thread] = {activity.beats};
    const auto before = ended.find(activity.thread);
    if (before == ended.end() || before->second.beats != activity.beats) continue;
    silence.ticks = before->second.ticks + 1;
    ended.erase(before);
  }
  for (const auto& [thread, silence] : ended)
    longest_ended_ = std::max(longest_ended_, silence.ticks);

  for (const runtime::Activity& activity : activities) {
    const Index ticks = silences_.at(activity.thread).ticks;
    if (is_too_long(ticks, activity))
      return describe(activity, static_cast<double>(ticks) * tick_length_);
  }
  return {};
}

bool StuckWatch::is_too_long(Index ticks, const runtime::Activity& activity) const {
  return ticks > kTicksPerTimeout * (activity.is_first_of_kind ? kTimeoutsForFirst : 1) &&
         ticks > kFarLonger * longest_ended_ &&
         static_cast<double>(ticks) * tick_length_ > kFarLonger * activity.expected_seconds;
}

}  // namespace hotlu::ft
