// Time and chance in a simulation.
#pragma once

#include <algorithm>
#include <functional>
#include <random>
#include <stdexcept>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::simulation {

/// A promise of the protocol was broken.
struct Violation : std::runtime_error {
  explicit Violation(const std::string& promise) : std::runtime_error(promise) {
    if (first.empty()) first = promise;
  }
  /// A rank's program would take the exception for an error of its call.
  static inline std::string first;
};

inline void expect(bool holds, const char* promise) {
  if (!holds) throw Violation(promise);
}

/// All chance comes from here, by arithmetic that is the same everywhere, so a seed replays a run.
class Random {
 public:
  explicit Random(std::uint64_t seed) : bits_(seed) {}

  double unit() { return static_cast<double>(bits_() >> 11) * 0x1p-53; }
  bool chance(double share) { return unit() < share; }
  Index between(Index least, Index most) {
    return least + static_cast<Index>(unit() * static_cast<double>(most - least + 1));
  }
  /// Mostly near `typical`, and now and then up to 30 times as long.
  double delay(double typical) { return typical * unit() * (chance(0.03) ? 30 : 2); }

 private:
  std::mt19937_64 bits_;
};

class Clock {
 public:
  using Action = std::function<void()>;

  double now() const { return now_; }

  void after(double delay, Action action) {
    queue_.push_back({now_ + delay, serial_++, std::move(action)});
    std::ranges::push_heap(queue_, is_later);
  }

  bool run_next() {
    if (queue_.empty()) return false;
    std::ranges::pop_heap(queue_, is_later);
    const Entry entry = std::move(queue_.back());
    queue_.pop_back();
    now_ = entry.time;
    entry.action();
    return true;
  }

 private:
  struct Entry {
    double time;
    Index serial;
    Action action;
  };
  static bool is_later(const Entry& a, const Entry& b) {
    return std::tie(a.time, a.serial) > std::tie(b.time, b.serial);
  }

  double now_ = 0;
  Index serial_ = 0;
  std::vector<Entry> queue_;
};

}  // namespace hotlu::simulation
