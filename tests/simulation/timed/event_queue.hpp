// The clock of a timed simulation. It takes 10^8 events, so they are plain values, not functions.
#pragma once

#include <deque>
#include <queue>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::simulation {

template <class Event>
class EventQueue {
 public:
  double now() const { return now_; }
  bool is_empty() const { return sorted_.empty() && heap_.empty(); }

  void add(double time, Event&& event) { heap_.push(store(time, std::move(event))); }
  /// Cheaper. The time must be no earlier than that of the previous call.
  void append(double time, Event&& event) { sorted_.push_back(store(time, std::move(event))); }

  /// Goes on to the next event. Those of one time come in the order in which they were given.
  Event take() {
    const bool is_sorted = heap_.empty() || (!sorted_.empty() && heap_.top() > sorted_.front());
    const Entry next = is_sorted ? sorted_.front() : heap_.top();
    is_sorted ? sorted_.pop_front() : heap_.pop();
    now_ = next.time;
    free_.push_back(next.place);
    return std::move(events_[next.place]);
  }

 private:
  struct Entry {
    double time;
    Index serial;
    std::size_t place;

    bool operator>(const Entry& other) const {
      return time > other.time || (time == other.time && serial > other.serial);
    }
  };

  Entry store(double time, Event&& event) {
    if (free_.empty()) {
      free_.push_back(events_.size());
      events_.emplace_back();
    }
    const std::size_t place = free_.back();
    free_.pop_back();
    events_[place] = std::move(event);
    return {time, serial_++, place};
  }

  double now_ = 0;
  Index serial_ = 0;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> heap_;
  std::deque<Entry> sorted_;
  std::vector<Event> events_;
  std::vector<std::size_t> free_;
};

}  // namespace hotlu::simulation
