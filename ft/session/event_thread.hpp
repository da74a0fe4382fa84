// The thread that calls Setup::on_event.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "hotlu/types.hpp"

namespace hotlu::ft {

/// Hands events to the caller on a thread of its own, so that a slow listener delays no heartbeat.
class EventThread {
 public:
  explicit EventThread(std::function<void(const Event&)> listener);
  ~EventThread();
  EventThread(const EventThread&) = delete;
  EventThread& operator=(const EventThread&) = delete;

  /// Before the first event. Throws Error if the system refuses the thread.
  void start();
  void post(const Event& event);
  /// Returns when the listener has had all events so far.
  void flush();

 private:
  void deliver();

  std::function<void(const Event&)> listener_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Event> queue_;
  bool is_ending_ = false;
  std::thread thread_;
};

}  // namespace hotlu::ft
