#include "ft/membership/pace_watch.hpp"

#include <algorithm>
#include <utility>

namespace hotlu::ft {

void PaceWatch::hear(Rank rank, double pace, double now) {
  if (pace > 0) others_[rank] = {pace, now};
}

// It takes two others to tell who is out of line. Of two, the slower counts.
std::optional<double> PaceWatch::usual_pace(double now) {
  std::erase_if(others_, [&](const auto& other) { return now > other.second.time + 3 * kWindow; });
  if (others_.size() < 2) return {};
  std::vector<double> paces;
  for (const auto& [rank, heard] : others_) paces.push_back(heard.pace);
  std::ranges::sort(paces);
  return paces[paces.size() / 2];
}

void PaceWatch::look(double now, runtime::Effort effort) {
  if (window_start_ && now < *window_start_ + kWindow) return;
  const double length = now - std::exchange(window_start_, now).value_or(now);
  const double flops = effort.flops - at_start_.flops;
  const double seconds = effort.seconds - at_start_.seconds;
  at_start_ = effort;
  pace_ = flops > 0 && seconds > length / 50 ? seconds / flops : 0;
  const std::optional<double> usual = usual_pace(now);
  if (pace_ == 0 || !usual) return;  // A long task may span several windows.

  // A rank that is idle for most of the time holds nobody back.
  const bool is_slow = pace_ > kSlowFactor * *usual && seconds > length / 3;
  slow_windows_ = is_slow ? slow_windows_ + 1 : 0;
  if (slow_windows_ >= kSlowWindows && !slowness_) slowness_ = {pace_, pace_ / *usual};
}

}  // namespace hotlu::ft
